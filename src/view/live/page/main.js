// Asks the modem for its state and draws it, over and over. A slow browser simply asks less often.

import { enableControls, refreshControls } from "./controls.js";
import { messageOf, setText } from "./dom.js";
import { drawInstruments } from "./instruments.js";
import { ask, isInBrowser } from "./modem.js";
import { drawPictures, offerPictureChoice } from "./pictures.js";

/**
 * @typedef {object} Reading
 * @property {number} seconds
 * @property {number | null} snr_db
 * @property {number | null} frequency_offset
 * @property {number | null} clock_offset_ppm
 * @property {number | null} fer
 * @property {number} bits_per_second
 *
 * @typedef {object} Counts
 * @property {string | null} mode
 * @property {string | null} frame
 * @property {number | null} bits_per_symbol
 * @property {number | null} threshold_db
 * @property {number} frames_decoded
 * @property {number} frames_lost
 * @property {number | null} symbols_sent
 *
 * @typedef {object} Scope
 * @property {number} entropy_bits
 * @property {number} reach From the centre of the density to its edge.
 * @property {number[]} density Counts, in rows from the top.
 * @property {number[]} pmf
 * @property {number[] | null} histogram
 * @property {number[] | null} likelihood
 *
 * @typedef {object} Drawings
 * @property {number} sps
 * @property {number | null} symbol_rate_hz
 * @property {number[] | null} spectrum_db
 * @property {[number, number][]} impulse_response Delays in symbols, with levels in dB.
 * @property {Scope | null} scope
 * @property {number[] | null} qam_likelihood
 * @property {Reading[]} history
 * @property {Reading[] | null} qam_history
 */

/** @typedef {Reading & Counts} Link */
/** @typedef {{ended: boolean, link: Link, qam: Link | null, page: Drawings}} State */

const PERIOD_MS = 200;
const PACE_SPAN_S = 10;

/** The demo's latest counts. @type {{seconds: number, symbols: number}[]} */
let counts = [];

/** The symbol rate that the demo reaches on this computer, once that can be told. @param {Link} link */
function pace({ seconds, symbols_sent }) {
  const now = { seconds, symbols: symbols_sent ?? 0 };
  counts = [...counts.filter((old) => old.seconds < seconds && old.seconds > seconds - PACE_SPAN_S), now];
  const span = seconds - counts[0].seconds;
  return span > 3 ? `, at ${Number(((now.symbols - counts[0].symbols) / span / 1e3).toPrecision(2))} ksymbol/s` : "";
}

/** @param {State} state */
function status({ ended, link, qam }) {
  if (qam) return `live${isInBrowser ? " in this browser" : ""}${pace(link)}`;
  if (ended) return "the input has ended";
  return link.snr_db === null ? "searching for a signal" : "receiving";
}

async function refresh() {
  /** @type {State} */
  const state = await (await ask("state")).json();
  if (state.qam) await Promise.all([refreshControls(), drawPictures(state.link, state.qam)]);
  document.body.className = state.qam ? "demo" : "";
  setText("status", status(state), "");
  drawInstruments(state);
}

setText("status", isInBrowser ? "loading the modem" : "connecting");
offerPictureChoice();
for (;;) {
  const pause = new Promise((resolve) => setTimeout(resolve, PERIOD_MS));
  try {
    if (!document.hidden) await refresh();
    enableControls(true);
  } catch (error) {
    console.error(error);
    document.body.classList.add("offline");
    setText("status", messageOf(error), "red");
    enableControls(false, messageOf(error));
    await new Promise((resolve) => setTimeout(resolve, 1000));
  }
  await pause;
}
