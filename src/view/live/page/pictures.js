// The picture as each link received it, and the choice of another.

import { ask, complain, context, element, quantity, setText } from "./dom.js";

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

    const kind = link === qam || link.mode?.startsWith("qam") ? "Uniform QAM" : "Golden angle";
    const loss = link.fer === null ? "waiting for frames" : `${Math.round(100 * link.fer)}% of frames lost`;
    setText(`${name}-name`, kind);
    setText(`${name}-note`, `${link.mode ?? "–"}, needs ${quantity(link.threshold_db, 1, " dB")}`);
    setText(`${name}-loss`, loss, link.fer === 0 ? "green" : "red");
  });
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
  setText("refusal", "");
}

export function offerPictureChoice() {
  const input = element("file", HTMLInputElement);
  element("choose", HTMLButtonElement).addEventListener("click", () => input.click());
  input.addEventListener("change", () => {
    if (input.files?.length) send(input.files[0]).catch(complain);
  });
}
