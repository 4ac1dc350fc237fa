// The page's few dealings with the document, and its ways of writing numbers.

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

/** A rate in bit/s, kbit/s or Mbit/s, whichever suits it. @param {number} bitsPerSecond */
export function rateUnit(bitsPerSecond) {
  if (bitsPerSecond >= 999500) return { scale: 1e6, unit: "Mbit/s" };
  return bitsPerSecond >= 999.5 ? { scale: 1e3, unit: "kbit/s" } : { scale: 1, unit: "bit/s" };
}

/** To three digits. @param {number} bitsPerSecond */
export function bitRate(bitsPerSecond) {
  const { scale, unit } = rateUnit(bitsPerSecond);
  return `${scale === 1 ? Math.round(bitsPerSecond) : (bitsPerSecond / scale).toPrecision(3)} ${unit}`;
}

/** What a canvas shows, for those who cannot see it. @param {string} id @param {string} words */
export function describe(id, words) {
  element(id, HTMLCanvasElement).ariaLabel = words;
}

/** @param {unknown} error */
export const messageOf = (error) => (error instanceof Error ? error.message : String(error)).trim();
