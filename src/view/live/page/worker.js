// Runs the modem's WebAssembly module for an exported site, and answers the page as `gam demo` would.

/** @import { Question, Reply } from "./modem.js" */

/**
 * What `web.rs` exports. A call returns 1 if it went well.
 * @typedef {object} Modem
 * @property {WebAssembly.Memory} memory
 * @property {(bytes: number) => number} gam_buffer
 * @property {() => number} gam_buffer_bytes
 * @property {() => number} gam_start
 * @property {() => number} gam_answer
 * @property {(seconds: number) => number} gam_advance
 */

/** A page that asks nothing for this long is hidden, and the links rest to spare the battery. */
const IDLE_MS = 3000;
/** Requests get their turn at least this often, or after every frame if those take longer. */
const SLICE_MS = 30;

/** @param {string} name */
async function load(name) {
  // The files of two exports must not meet, so the host is asked whether a kept copy is current.
  const response = await fetch(new URL(`../${name}`, import.meta.url), { cache: "no-cache" });
  if (!response.ok) throw new Error(`this site lacks ${name}; copy the whole exported folder`);
  return new Uint8Array(await response.arrayBuffer());
}

/** @param {Modem} modem @param {ArrayLike<number>[]} parts @param {() => number} call */
function exchange(modem, parts, call) {
  let at = modem.gam_buffer(parts.reduce((sum, part) => sum + part.length, 0));
  for (const part of parts) {
    new Uint8Array(modem.memory.buffer).set(part, at);
    at += part.length;
  }
  const isOk = call() === 1;
  const length = modem.gam_buffer_bytes();
  const start = modem.gam_buffer(length);
  return { isOk, bytes: new Uint8Array(modem.memory.buffer, start, length).slice() };
}

/** @param {ReturnType<typeof exchange>} outcome */
function required({ isOk, bytes }) {
  if (!isOk) throw new Error(new TextDecoder().decode(bytes));
  return bytes;
}

async function start() {
  const [code, settings] = await Promise.all([load("modem.wasm"), load("start.json")]);
  const { instance } = await WebAssembly.instantiate(code).catch(() => {
    throw new Error("this browser cannot run the modem, which needs WebAssembly with SIMD; try a newer one");
  });
  const modem = /** @type {Modem} */ (/** @type {unknown} */ (instance.exports));
  required(exchange(modem, [settings], modem.gam_start));
  return modem;
}

const started = start();
/** What stopped the modem for good. @type {unknown} */
let failure;
let askedAtMs = 0;
/** The demo's clock stands still while the links rest. */
let clock = { zeroMs: 0, restingSinceMs: /** @type {number | null} */ (0) };

/** @param {Modem} modem */
function run(modem) {
  const beganMs = performance.now();
  if (beganMs - askedAtMs > IDLE_MS) {
    clock.restingSinceMs = beganMs;
    return;
  }
  try {
    let waitMs = 0;
    while (waitMs <= 0 && performance.now() - beganMs < SLICE_MS) {
      const seconds = (performance.now() - clock.zeroMs) / 1000;
      const due = required(exchange(modem, [], () => modem.gam_advance(seconds)));
      waitMs = clock.zeroMs + 1000 * new DataView(due.buffer).getFloat64(0, true) - performance.now();
    }
    setTimeout(() => run(modem), waitMs);
  } catch (error) {
    failure = error;
  }
}

/** @param {Question} question @returns {Promise<Omit<Reply, "id">>} */
async function answer({ line, body }) {
  const modem = await started;
  if (failure) throw failure;
  const encoder = new TextEncoder();
  const parts = [encoder.encode(`${line}\n`), typeof body === "string" ? encoder.encode(body) : body];
  const { isOk, bytes } = exchange(modem, parts, modem.gam_answer);
  askedAtMs = performance.now();
  if (clock.restingSinceMs !== null) {
    clock = { zeroMs: clock.zeroMs + askedAtMs - clock.restingSinceMs, restingSinceMs: null };
    setTimeout(() => run(modem));
  }
  return { outcome: isOk ? "answer" : "refusal", bytes };
}

addEventListener("message", async ({ data }) => {
  const reply = await answer(data).catch((error) => {
    failure ??= error;
    const words = error instanceof WebAssembly.RuntimeError ? "the modem has crashed; reload the page" : error.message;
    return { outcome: "failure", bytes: new TextEncoder().encode(words) };
  });
  postMessage({ id: data.id, ...reply });
});
