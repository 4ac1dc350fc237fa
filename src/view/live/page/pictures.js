// The picture as each link received it, and the choice of another.

import { context, describe, element, messageOf, quantity, setText } from "./dom.js";
import { ask } from "./modem.js";

const [WIDTH, HEIGHT] = [320, 200];
const BYTES = 3 * WIDTH * HEIGHT;

/** @param {import("./main.js").Link} chosen @param {import("./main.js").Link} qam */
export async function drawPictures(chosen, qam) {
  const bytes = new Uint8Array(await (await ask("picture")).arrayBuffer());
  Object.entries({ chosen, qam }).forEach(([name, link], k) => {
    const rgb = bytes.subarray(k * BYTES);
    const image = new ImageData(WIDTH, HEIGHT);
    image.data.fill(255);
    for (let at = 0; at < BYTES; at++) image.data[at + Math.floor(at / 3)] = rgb[at];
    context(element(`${name}-picture`, HTMLCanvasElement)).putImageData(image, 0, 0);

    const loss = lossOf(link);
    // The threshold of a design, whose mode has an @ in its name, is estimated and not measured.
    const needs = link.mode?.includes("@") ? "needs about" : "needs";
    setText(`${name}-note`, link.mode ? `${link.mode} ${needs} ${quantity(link.threshold_db, 1, "\u00a0dB")}` : "");
    setText(`${name}-loss`, loss, link.fer === null ? "" : link.fer === 0 ? "green" : "red");
    describe(`${name}-picture`, `The picture as received in ${link.mode ?? "no mode"}: ${loss}.`);
  });
}

/** @param {import("./main.js").Link} link */
function lossOf({ mode, fer }) {
  if (mode === null) return "nothing is sent";
  return fer === null ? "waiting for frames" : `${Math.ceil(100 * fer - 1e-6)}% of frames lost`;
}

/** Scales and crops a picture to fill the frame, and has the links send it. @param {File} file */
async function send(file) {
  const picture = await createImageBitmap(file).catch(() => {
    throw new Error(`cannot read ${file.name} as a picture; choose a PNG or a JPEG`);
  });
  const pen = context(Object.assign(document.createElement("canvas"), { width: WIDTH, height: HEIGHT }));
  const scale = Math.max(WIDTH / picture.width, HEIGHT / picture.height);
  const [width, height] = [scale * picture.width, scale * picture.height];
  pen.fillStyle = "white";
  pen.fillRect(0, 0, WIDTH, HEIGHT);
  pen.imageSmoothingQuality = "high";
  pen.drawImage(picture, (WIDTH - width) / 2, (HEIGHT - height) / 2, width, height);
  await ask("picture", pen.getImageData(0, 0, WIDTH, HEIGHT).data.filter((_, at) => at % 4 !== 3));
}

/** Says beside the pictures how a change of picture went. @param {Promise<unknown>} change @param {string} name */
function report(change, name) {
  change.then(
    () => setText("picture-message", `Sending ${name}.`, ""),
    (error) => setText("picture-message", messageOf(error), "red"),
  );
}

export function offerPictureChoice() {
  const input = element("file", HTMLInputElement);
  element("choose", HTMLButtonElement).addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    const file = input.files?.[0];
    if (file) report(send(file), file.name);
    // Otherwise choosing the same file again would be no change.
    input.value = "";
  });
  element("sunflower", HTMLButtonElement).addEventListener("click", () =>
    report(ask("picture", undefined, "DELETE"), "the sunflower"));
}
