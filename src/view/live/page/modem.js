// Requests to the modem, which runs in `gam`, or for an exported site in a worker.

/** @typedef {"GET" | "POST" | "DELETE"} Method */
/** @typedef {string | Uint8ClampedArray<ArrayBuffer>} Body */
/** @typedef {{id: number, line: string, body: Body}} Question */
/** @typedef {{id: number, outcome: "answer" | "refusal" | "failure", bytes: Uint8Array<ArrayBuffer>}} Reply */

/** The modem has answered, and said no. */
export class Refusal extends Error {}

export const isInBrowser = document.documentElement.dataset.modem === "worker";

/** Finding the code for a large design can take this long. */
const CHANGE_PATIENCE_MS = 120000;
const PATIENCE_MS = 5000;

/** @param {Method} method @param {string} path @param {Body} [body] */
async function askServer(method, path, body) {
  const signal = AbortSignal.timeout(method === "GET" ? PATIENCE_MS : CHANGE_PATIENCE_MS);
  const response = await fetch(path, { method, body, signal }).catch(() => {
    throw new Error("no answer from gam; is it running?");
  });
  if (!response.ok) throw new Refusal(await response.text());
  return response;
}

/** @returns {typeof askServer} */
function startWorker() {
  const worker = new Worker(new URL("worker.js", import.meta.url), { type: "module" });
  /** @type {Map<number, (reply: Reply) => void>} */
  const waiting = new Map();
  let asked = 0;
  /** @param {Reply} reply */
  const settle = (reply) => {
    waiting.get(reply.id)?.(reply);
    waiting.delete(reply.id);
  };
  worker.addEventListener("message", ({ data }) => settle(data));
  let isBroken = false;
  /** @param {number} id */
  const fail = (id) => {
    const bytes = new TextEncoder().encode("the modem's worker did not start; reload the page");
    settle({ id, outcome: "failure", bytes });
  };
  worker.addEventListener("error", () => {
    isBroken = true;
    [...waiting.keys()].forEach(fail);
  });
  return async (method, path, body = "") => {
    const id = asked++;
    /** @type {Reply} */
    const { outcome, bytes } = await new Promise((resolve) => {
      waiting.set(id, resolve);
      if (isBroken) fail(id);
      else worker.postMessage({ id, line: `${method} /${path}`, body });
    });
    const response = new Response(bytes);
    if (outcome === "answer") return response;
    throw new (outcome === "refusal" ? Refusal : Error)(await response.text());
  };
}

const send = isInBrowser ? startWorker() : askServer;

/**
 * A GET, or a POST if there is a body. A refusal is thrown in the modem's words.
 * @param {string} path
 * @param {Body} [body]
 * @param {Method} [method]
 */
export function ask(path, body, method = body === undefined ? "GET" : "POST") {
  return send(method, path, body);
}
