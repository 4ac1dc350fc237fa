// An exported demo's speed on one core, and its losses, in each scene: node benches/web.mjs FOLDER
// Node runs WebAssembly with Chromium's engine. The demo's clock is virtual, so it never waits.

import { readFileSync } from "node:fs";

const WARM_UP_S = 1;
const SPAN_S = 8;

const folder = process.argv[2];
if (!folder) throw new Error("name a folder from `gam demo --export`");
const { instance } = await WebAssembly.instantiate(readFileSync(`${folder}/modem.wasm`));
const modem = instance.exports;

function exchange(text, call) {
  const bytes = Buffer.from(text);
  const at = modem.gam_buffer(bytes.length);
  new Uint8Array(modem.memory.buffer).set(bytes, at);
  const isOk = call() === 1;
  const length = modem.gam_buffer_bytes();
  const start = modem.gam_buffer(length);
  const answer = Buffer.from(new Uint8Array(modem.memory.buffer, start, length));
  if (!isOk) throw new Error(String(answer));
  return answer;
}

const ask = (request) => JSON.parse(exchange(request, modem.gam_answer));

let nowS = 0;
function runFor(seconds) {
  const endS = nowS + seconds;
  while (nowS < endS) nowS = exchange("", () => modem.gam_advance(nowS)).readDoubleLE();
  const { user, system } = process.cpuUsage();
  return { ...ask("GET /state"), cpuS: (user + system) / 1e6 };
}

exchange(readFileSync(`${folder}/start.json`), modem.gam_start);
const changes = {
  "as it opens": {},
  ...Object.fromEntries(ask("GET /controls").page.scenes.map(({ name }) => [name, { scene: name }])),
  "clicks, spread": { scene: "clicks", spread: true },
  // A frame that nearly decodes costs the most.
  "both links just failing": { scene: "shaped-qam", channel: { snr_db: 15.3 } },
};
for (const [name, change] of Object.entries(changes)) {
  ask(`POST /controls\n${JSON.stringify(change)}`);
  const before = runFor(WARM_UP_S);
  const after = runFor(SPAN_S);
  const grown = (link, count) => after[link][count] - before[link][count];
  const rate = grown("link", "symbols_sent") / (after.cpuS - before.cpuS);
  const losses = ["link", "qam"].map((link) => {
    const lost = grown(link, "frames_lost");
    return `${lost} of ${lost + grown(link, "frames_decoded")}`;
  });
  console.log(`${name}: ${Math.round(rate / 1e3)} ksymbol/s on each link; frames lost: ${losses.join(" and ")}`);
}
