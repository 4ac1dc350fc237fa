// The two-way link's page: asks for the report, and draws the last minute of it.

import { BLUE, Chart, GOLD, around } from "./chart.js";
import { bitRate, describe, element, messageOf, quantity, rateUnit, setText } from "./dom.js";
import { ask } from "./modem.js";

/**
 * @typedef {object} Direction
 * @property {string | null} mode
 * @property {string | null} frame
 * @property {number | null} sinr_db
 * @property {number} bits_per_second
 * @property {number | null} delay_ms
 * @property {number} packets
 * @property {number} resends
 * @property {number} packets_dropped
 * @property {number} frames_lost
 *
 * @typedef {object} Report
 * @property {boolean} up
 * @property {string | null} down_reason
 * @property {Direction} outgoing
 * @property {Direction} incoming
 * @property {string | null} callsign_heard
 * @property {{turn_ms: number} | null} half_duplex
 */

const PERIOD_MS = 250;
const SPAN_S = 60;
const WAYS = /** @type {const} */ (["outgoing", "incoming"]);

/** @type {{seconds: number, report: Report}[]} */
let history = [];

/**
 * While the link is down, only its counts are still true.
 * @param {string} id @param {Direction} way @param {boolean} isUp
 */
function fillRow(id, way, isUp) {
  const row = element(id, HTMLTableRowElement);
  const texts = [
    isUp && way.mode ? `${way.mode} ${way.frame}` : "–",
    quantity(isUp ? way.sinr_db : null, 1, " dB"),
    isUp ? bitRate(way.bits_per_second) : "–",
    way.resends,
    quantity(isUp ? way.delay_ms : null, 0, " ms"),
    way.packets,
    way.packets_dropped,
    way.frames_lost,
  ];
  texts.forEach((text, k) => {
    (row.cells[k + 1] ?? row.insertCell()).textContent = String(text);
  });
}

/**
 * @param {string} id
 * @param {(way: Direction) => number | null} read
 * @param {number} least The least that the axis spans.
 * @param {boolean} fromZero
 * @param {string} unit
 */
function drawTrend(id, read, least, fromZero, unit) {
  const now = history[history.length - 1].seconds;
  /** @type {import("./chart.js").Point[][]} */
  const lines = WAYS.map((way) =>
    history.map(({ seconds, report }) => [seconds - now, report.up ? read(report[way]) : null]));
  const [low, high] = around(lines.flat().map(([, value]) => value), least);
  const chart = new Chart(id, [-SPAN_S, 0], [fromZero ? 0 : low, high], { unit: " s" });
  lines.forEach((line, k) => chart.line(line, [GOLD, BLUE][k]));
  const [out, back] = lines.map((line) => line[line.length - 1][1]).map((value) => (value === null ? "unknown" : quantity(value, 1, unit)));
  describe(id, `The last minute. Now ${out} outgoing, and ${back} incoming.`);
}

async function refresh() {
  /** @type {Report} */
  const report = await (await ask("link")).json();
  const seconds = performance.now() / 1000;
  history = [...history.filter((past) => past.seconds > seconds - SPAN_S), { seconds, report }];
  document.body.className = report.up ? "" : "down";
  const turns = report.half_duplex ? `, in turns of ${quantity(report.half_duplex.turn_ms, 0, " ms")}` : "";
  setText("status", report.up ? `linked${turns}` : "down", report.up ? "green" : "red");
  setText("reason", report.up ? "" : `The link is down: ${report.down_reason}.`);
  // Nothing ties a call sign's frame to its sender, so it is never taken for the far end's.
  const heard = report.callsign_heard;
  setText("callsign", heard ? `Last call sign on the air: ${heard}. It may be any station's, linked or not.` : "");
  WAYS.forEach((way) => fillRow(way, report[way], report.up));
  const { scale, unit } = rateUnit(Math.max(...history.flatMap((past) => WAYS.map((way) => past.report[way].bits_per_second))));
  setText("throughput-note", `delivered ${unit}`);
  drawTrend("sinr", (way) => way.sinr_db, 6, false, " dB");
  drawTrend("throughput", (way) => way.bits_per_second / scale, 1, true, ` ${unit}`);
  drawTrend("delay", (way) => way.delay_ms, 20, true, " ms");
  drawTrend("resends", (way) => way.resends, 10, true, " resends");
}

for (;;) {
  const pause = new Promise((resolve) => setTimeout(resolve, PERIOD_MS));
  try {
    await refresh();
  } catch (error) {
    console.error(error);
    document.body.className = "down";
    setText("status", "unknown", "red");
    setText("reason", messageOf(error));
  }
  await pause;
}
