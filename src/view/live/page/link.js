// The two-way link's page: asks for the report, and draws the last minute of it.

import { BLUE, Chart, GOLD, around } from "./chart.js";
import { ask, element, quantity, setText } from "./dom.js";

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

/** @param {string} id @param {Direction} way */
function fillRow(id, way) {
  const row = element(id, HTMLTableRowElement);
  const texts = [
    way.mode ? `${way.mode} ${way.frame}` : "–",
    quantity(way.sinr_db, 1, " dB"),
    quantity(way.bits_per_second / 1e6, 2, " Mbit/s"),
    way.resends,
    quantity(way.delay_ms, 0, " ms"),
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
 */
function drawTrend(id, read, least, fromZero) {
  const now = history[history.length - 1].seconds;
  /** @type {import("./chart.js").Point[][]} */
  const lines = WAYS.map((way) =>
    history.map(({ seconds, report }) => [seconds - now, report.up ? read(report[way]) : null]));
  const [low, high] = around(lines.flat().map(([, value]) => value), least);
  const chart = new Chart(id, [-SPAN_S, 0], [fromZero ? 0 : low, high], { unit: " s" });
  lines.forEach((line, k) => chart.line(line, [GOLD, BLUE][k]));
}

async function refresh() {
  /** @type {Report} */
  const report = await (await ask("link")).json();
  const seconds = performance.now() / 1000;
  history = [...history.filter((past) => past.seconds > seconds - SPAN_S), { seconds, report }];
  document.body.className = "";
  const far = report.callsign_heard ?? "the far end";
  const turns = report.half_duplex ? `, in turns of ${quantity(report.half_duplex.turn_ms, 0, " ms")}` : "";
  setText("status", report.up ? `linked to ${far}${turns}` : `waiting for ${far}`, report.up ? "green" : "");
  WAYS.forEach((way) => fillRow(way, report[way]));
  drawTrend("sinr", (way) => way.sinr_db, 6, false);
  drawTrend("throughput", (way) => way.bits_per_second / 1e6, 0.2, true);
  drawTrend("delay", (way) => way.delay_ms, 20, true);
  drawTrend("resends", (way) => way.resends, 10, true);
}

for (;;) {
  const pause = new Promise((resolve) => setTimeout(resolve, PERIOD_MS));
  try {
    await refresh();
  } catch (error) {
    console.error(error);
    document.body.className = "offline";
    setText("status", "no answer from gam; is it running?", "red");
  }
  await pause;
}
