// The page's few dealings with the document and the server.

/**
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} kind
 */
export function element(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof kind)) throw new Error(`the page has no ${kind.name} #${id}`);
  return found;
}

/** @param {string} id @param {string} text @param {string} [className] */
export function setText(id, text, className) {
  const target = element(id, HTMLElement);
  if (target.textContent !== text) target.textContent = text;
  if (className !== undefined) target.className = className;
}

/** @param {HTMLCanvasElement} canvas */
export function context(canvas) {
  const found = canvas.getContext("2d");
  if (!found) throw new Error("this browser cannot draw on a canvas");
  return found;
}

/** @param {number | null} value @param {number} digits @param {string} unit */
export function quantity(value, digits, unit) {
  return value === null ? "–" : value.toFixed(digits).replace("-", "−") + unit;
}

/**
 * A GET, or a POST if there is a body. A refusal is thrown in the server's words.
 * @param {string} path
 * @param {BodyInit} [body]
 */
export async function ask(path, body) {
  const method = body === undefined ? "GET" : "POST";
  const response = await fetch(path, { method, body, signal: AbortSignal.timeout(10000) });
  if (!response.ok) throw new Error(await response.text());
  return response;
}

/** @param {unknown} error */
export function complain(error) {
  setText("refusal", error instanceof Error ? error.message : String(error));
}
