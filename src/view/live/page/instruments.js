// Draws each instrument from the modem's state, and puts what it shows into words.

import { BLUE, Chart, FAINT, GOLD, GREEN, TEXT, around } from "./chart.js";
import { drawDensity } from "./density.js";
import { bitRate, describe, quantity, rateUnit, setText } from "./dom.js";

/** @import { Point, Range } from "./chart.js" */
/** @import { Link, Reading, Scope, State } from "./main.js" */

/** @param {number} snrDb */
const capacity = (snrDb) => Math.log2(1 + 10 ** (snrDb / 10));
/** @param {number} bits */
const shannonDb = (bits) => 10 * Math.log10(2 ** bits - 1);
/** @param {number | null} share */
const percent = (share) => (share === null ? null : 100 * share);

/** @param {number[]} values @param {Range} range @returns {Point[]} */
const spread = (values, [low, high]) =>
  values.map((value, k) => [low + ((high - low) * k) / values.length, value]);

/** @param {State} state */
export function drawInstruments(state) {
  const { scope } = state.page;
  showFigures(state.link);
  setText("density-note", scope ? `${scope.pmf.length} points; brighter where more symbols land` : "");
  describe("density", scope ? `Where the received symbols land among the mode's ${scope.pmf.length} points.` : "No frame found yet.");
  drawDensity(scope);
  drawHistogram(scope);
  drawLikelihood(scope?.likelihood ?? null, state.page.qam_likelihood);
  drawSpectrum(state);
  drawImpulseResponse(state);
  drawShannon(state);
  drawTrends(state);
}

/** @param {Link} link */
function showFigures(link) {
  const { snr_db, bits_per_symbol: bits } = link;
  // A gap is that of the rate delivered, so there is none while nothing arrives.
  const delivered = (bits ?? 0) * (1 - (link.fer ?? 1));
  const gap = snr_db === null || delivered === 0 ? null : snr_db - shannonDb(delivered);
  setText("now-mode", link.mode ? `${link.mode} ${link.frame}` : "–", "gold");
  setText("now-snr", quantity(snr_db, 1, " dB"));
  setText("now-gap", quantity(gap, 1, " dB"));
  setText("now-throughput", bitRate(link.bits_per_second));
  setText("now-fer", quantity(percent(link.fer), 0, "%"), link.fer ? "red" : "green");
  setText("now-decoded", String(link.frames_decoded));
  setText("now-lost", String(link.frames_lost));
}

/** @param {Scope | null} scope */
function drawHistogram(scope) {
  const pmf = (scope?.pmf ?? [0.01]).map((share) => 100 * share);
  const chart = new Chart("histogram", [0, pmf.length], [0, 1.2 * pmf[0]]);
  if (scope?.histogram) chart.bars(scope.histogram.map((share) => 100 * share), GOLD);
  else chart.notice("no frame decoded");
  if (scope) chart.line(pmf.flatMap((y, x) => /** @type {Point[]} */ ([[x, y], [x + 1, y]])), TEXT);
  chart.text("from the centre outwards", chart.box.right - 4, chart.box.top + 8, FAINT, "right");
  const [most, least] = [pmf[0], pmf[pmf.length - 1]].map((share) => share.toPrecision(2));
  describe("histogram", scope ? `Use of each point: ${most}% for the innermost, and ${least}% for the outermost.` : "No frame found yet.");
}

/** The separate peaks that come within a twentieth of the curve's depth of its top. @param {number[]} values */
function highestPeaks(values) {
  const level = 0.05 * Math.min(...values);
  return values.filter((value, k) => value >= level && Number(values.at(k - 1)) < level).length;
}

/** @param {number[] | null} values @param {number[] | null} rival */
function drawLikelihood(values, rival) {
  const depth = Math.max(0.02, ...[...(values ?? []), ...(rival ?? [])].map((value) => -value));
  const axis = { unit: "°", xTicks: [-180, -90, 0, 90, 180] };
  const chart = new Chart("likelihood", [-180, 180], [-1.1 * depth, 0.08 * depth], axis);
  if (rival) chart.line(spread(rival, [-180, 180]), BLUE);
  if (values) chart.line(spread(values, [-180, 180]), GOLD, { filled: true });
  const ofRival = rival ? `, and ${highestPeaks(rival)} for the rival` : "";
  describe("likelihood", values ? `Rotations at which the data fit best: ${highestPeaks(values)}${ofRival}.` : "No frame found yet.");
}

/** @param {State} state */
function drawSpectrum({ page: { spectrum_db: levels, sps, symbol_rate_hz: rate } }) {
  const [scale, unit] =
    rate === null ? [1, "symbol rates"] : rate * sps >= 2e6 ? [rate / 1e6, "MHz"] : [rate / 1e3, "kHz"];
  const band = /** @type {Range} */ ([(-sps * scale) / 2, (sps * scale) / 2]);
  const low = Math.max(10 * Math.floor(Math.min(-12, ...(levels ?? [])) / 10 - 0.2), -80);
  const high = 10 * Math.ceil(Math.max(5, ...(levels ?? [])) / 10);
  setText("spectrum-note", `dB against ${unit}`);
  const chart = new Chart("spectrum", band, [low, high]);
  if (levels) chart.line(spread(levels, band), GREEN, { filled: true });
  const range = levels && quantity(Math.max(...levels) - Math.min(...levels), 0, " dB");
  describe("spectrum", range ? `The spectrum's peak lies ${range} above its floor.` : "No spectrum yet.");
}

/** @param {State} state */
function drawImpulseResponse({ page: { impulse_response: taps, scope } }) {
  const floor = -40;
  const strongest = Math.max(...taps.map(([, level]) => level));
  const shown = taps.filter(([, level]) => level - strongest > floor);
  const delays = shown.map(([delay]) => delay);
  const first = 4 * Math.floor(Math.min(-1, ...delays) / 4);
  const last = 4 * Math.ceil(Math.max(7, ...delays) / 4);
  const chart = new Chart("impulse-response", [first, last], [floor, 3]);
  for (const [delay, level] of shown) chart.line([[delay, floor], [delay, level - strongest]], GOLD);
  if (scope && !taps.length) chart.notice("no echoes");
  const paths = shown.map(([delay, level]) => `${quantity(level - strongest, 0, " dB")} at ${delay} symbols`);
  describe("impulse-response", paths.length ? `Paths: ${paths.slice(0, 8).join(", ")}.` : "No echoes found.");
}

/**
 * Close up round the mode, where a decibel can be seen, and wider as the link moves away.
 * @param {State} state
 */
function drawShannon({ link, qam }) {
  const bits = link.bits_per_symbol ?? 4;
  const limit = shannonDb(bits);
  const snr = link.snr_db ?? limit;
  const low = 2 * Math.floor(Math.min(limit - 2, snr - 1) / 2);
  const high = 2 * Math.ceil(Math.max(limit + 4, snr + 1) / 2);
  const chart = new Chart("shannon", [low, high], [0, 1.12 * capacity(high)], { unit: " dB" });
  const curve = Array.from({ length: 41 }, (_, k) => low + ((high - low) * k) / 40);
  chart.line(curve.map((db) => [db, capacity(db)]), TEXT);
  const middle = low + 0.6 * (high - low);
  chart.text("Shannon's limit", chart.x(middle), chart.y(capacity(middle)) - 12, TEXT, "right");
  /** @param {Link | null} one @param {string} colour @param {number} radius */
  const mark = (one, colour, radius) => {
    if (!one || one.threshold_db === null || one.bits_per_symbol === null) return;
    const { threshold_db: edge, bits_per_symbol: rate } = one;
    chart.line([[edge, 0], [edge, rate], [high, rate]], colour, { dashed: true });
    if (one.snr_db !== null) chart.dot(one.snr_db, rate * (1 - (one.fer ?? 0)), colour, radius);
  };
  mark(qam, BLUE, 6.5);
  mark(link, GOLD, 5);
  const delivered = (bits * (1 - (link.fer ?? 1))).toFixed(2);
  const allowed = `Shannon's limit at ${quantity(snr, 1, " dB")} is ${capacity(snr).toFixed(2)}`;
  describe("shannon", link.snr_db === null ? "Nothing arrives." : `${delivered} bit a symbol arrive. ${allowed}.`);
}

/** @param {State} state */
function drawTrends({ link, qam, page: { history, qam_history } }) {
  const past = /** @type {Range} */ ([-Math.min(Math.max(link.seconds, 15), 60), 0]);
  /** @typedef {(reading: Reading) => number | null} Pick */
  /** @param {Reading[] | null} readings @param {Pick} pick @returns {Point[]} */
  const course = (readings, pick) =>
    (readings ?? []).map((reading) => [reading.seconds - link.seconds, pick(reading)]);
  /** @param {string} id @param {Range} range @param {Pick} pick */
  const compare = (id, range, pick) => {
    const chart = new Chart(id, past, range, { unit: " s" });
    chart.line(course(qam_history, pick), BLUE);
    chart.line(course(history, pick), GOLD);
  };

  const thresholds = [link.threshold_db, qam?.threshold_db ?? null];
  const levels = around([...history.map((reading) => reading.snr_db), ...thresholds], 3);
  const snr = new Chart("snr-trend", past, levels, { unit: " s" });
  thresholds.forEach((db, k) => snr.line([[past[0], db], [0, db]], [GOLD, BLUE][k], { dashed: true }));
  snr.line(course(history, (reading) => reading.snr_db), GOLD);

  const carrier = course(history, (reading) => percent(reading.frequency_offset));
  const clock = course(history, (reading) => reading.clock_offset_ppm);
  const [least, most] = around(carrier.map(([, y]) => y), 0.1);
  const [slow, fast] = around(clock.map(([, y]) => y), 10);
  // Each gets its own half, since two steady offsets would otherwise lie on one line.
  const axis = { unit: " s", rightMargin: 30 };
  const offsets = new Chart("offsets", past, [least - 0.6 * (most - least), most], axis);
  offsets.line(carrier, GOLD);
  offsets.rightAxis([slow, fast + 0.6 * (fast - slow)], GREEN);
  offsets.line(clock, GREEN);

  compare("fer", [0, 100], (reading) => percent(reading.fer));
  const fastest = Math.max(10, ...[...history, ...(qam_history ?? [])].map((reading) => reading.bits_per_second));
  const { scale, unit } = rateUnit(fastest);
  setText("throughput-note", `verified ${unit}`);
  compare("throughput", [0, (1.15 * fastest) / scale], (reading) => reading.bits_per_second / scale);

  /** @param {(one: Link) => string} figure */
  const both = (figure) => `${figure(link)} now${qam?.mode ? `, and ${figure(qam)} for the rival` : ""}.`;
  /** @param {number | null} value @param {number} digits @param {string} unit */
  const spoken = (value, digits, unit) => (value === null ? "unknown" : quantity(value, digits, unit));
  describe("snr-trend", `Es/N0: ${both((one) => spoken(one.snr_db, 1, " dB"))}`);
  describe("fer", `Frame errors: ${both((one) => spoken(percent(one.fer), 0, "%"))}`);
  describe("throughput", `Throughput: ${both((one) => bitRate(one.bits_per_second))}`);
  describe("offsets", `Carrier offset: ${spoken(percent(link.frequency_offset), 2, "%")}. Clock offset: ${spoken(link.clock_offset_ppm, 0, " ppm")}.`);
}
