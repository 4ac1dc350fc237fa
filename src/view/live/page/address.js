// The demo's settings in the page's address, such as #scene=clicks, so that they can be handed on.

/** @import { Change } from "./controls.js" */

/** The settings that are plain words. Those that are not named here or `spread` belong to the channel. */
const WORDS = ["scene", "mode", "rival", "frame", "pilots", "profile"];

/** The change that the address asks for, if any. @returns {Change | null} */
export function readAddress() {
  const fields = [...new URLSearchParams(location.hash.slice(1))];
  if (!fields.length) return null;
  /** What is not JSON is left for the modem to read as on the command line, or to refuse. @param {string} text */
  const parse = (text) => {
    try {
      return JSON.parse(text);
    } catch {
      return text;
    }
  };
  const isOwn = (/** @type {string} */ name) => name === "spread" || WORDS.includes(name);
  const values = fields.map(([name, text]) => [name, WORDS.includes(name) ? text : parse(text)]);
  return {
    ...Object.fromEntries(values.filter(([name]) => isOwn(name))),
    channel: Object.fromEntries(values.filter(([name]) => !isOwn(name))),
  };
}

/** @param {Change} recipe */
export function writeAddress({ channel, ...rest }) {
  const fields = [...Object.entries(rest).filter(([, value]) => value !== null), ...Object.entries(channel ?? {})];
  const texts = fields.map(([name, value]) => [name, typeof value === "string" ? value : JSON.stringify(value)]);
  const hash = `#${new URLSearchParams(texts)}`;
  if (location.hash !== hash) history.replaceState(null, "", hash);
}
