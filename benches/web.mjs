// The speed of an exported demo in each scene, on one core: node benches/web.mjs FOLDER
// Node runs WebAssembly with Chromium's engine. The demo's clock is virtual, so it never waits.

import { readFileSync } from "node:fs";

const WARM_UP_S = 2;
const SPAN_S = 4;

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
  return { symbols: ask("GET /state").link.symbols_sent, cpuS: (user + system) / 1e6 };
}

exchange(readFileSync(`${folder}/start.json`), modem.gam_start);
const changes = [{}, ...ask("GET /controls").page.scenes.map(({ name }) => ({ scene: name }))];
for (const change of changes) {
  ask(`POST /controls\n${JSON.stringify(change)}`);
  const before = runFor(WARM_UP_S);
  const after = runFor(SPAN_S);
  const rate = (after.symbols - before.symbols) / (after.cpuS - before.cpuS);
  console.log(`${change.scene ?? "as it opens"}: ${Math.round(rate / 1e3)} ksymbol/s on each link`);
}
