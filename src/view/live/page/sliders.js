// The sliders for the demo's channel.

import { element, quantity, setText } from "./dom.js";

/**
 * @typedef {{delay_symbols: number, level_db: number}} Echo
 * @typedef {{frequency: number, level_db: number, bandwidth: number}} Interferer
 * @typedef {{level_db: number | null, length_symbols: number, period_symbols: number}} Burst
 *
 * @typedef {object} Lists What is absent is off.
 * @property {Echo[]} [echoes]
 * @property {Interferer[]} [interferers]
 * @property {Burst[]} [bursts]
 * @property {{energy_db: number, period_symbols: number} | null} [impulses]
 *
 * @typedef {Lists & Record<string, unknown>} Channel
 *
 * @typedef {object} Slider
 * @property {string} field The input's id, and the channel's setting unless `get` and `set` say otherwise.
 * @property {string} label
 * @property {[number, number, number]} range Least, most and step, in the unit shown.
 * @property {string} unit
 * @property {string} [place] The id of its parent, unless it folds away with the rest.
 * @property {number} [scale] The setting for one unit.
 * @property {number} [off] The end of the range that switches the impairment off.
 * @property {() => number | undefined} [get]
 * @property {(value: number | null) => Channel} [set]
 */

/** A little more than a normal frame, so that most frames get one dropout. */
const DROPOUT_PERIOD_SYMBOLS = 20000;
/** One click seldom ruins a frame, and the thirty that this gives nearly always do. */
const CLICK_PERIOD_SYMBOLS = 500;

/** The channel in force. @type {Channel} */
let channel = {};

const echoes = () => channel.echoes ?? [];
const bursts = () => channel.bursts ?? [];
const dropouts = () => bursts().find((burst) => burst.level_db === null);
const strongestEcho = () => (echoes().length ? Math.max(...echoes().map((echo) => echo.level_db)) : undefined);

/** @param {number | null} level @returns {Channel} */
function withEchoes(level) {
  if (level === null) return { echoes: [] };
  if (!echoes().length) return { echoes: [{ delay_symbols: 1.5, level_db: level }] };
  const step = level - Number(strongestEcho());
  return { echoes: echoes().map((echo) => ({ ...echo, level_db: echo.level_db + step })) };
}

/**
 * The level of the first carrier, or of the first neighbour.
 * @param {number} frequency @param {number} bandwidth Those of a new one.
 * @returns {Pick<Slider, "get" | "set">}
 */
function interferer(frequency, bandwidth) {
  const all = () => channel.interferers ?? [];
  const own = () => all().find((one) => one.bandwidth > 0 === bandwidth > 0);
  return {
    get: () => own()?.level_db,
    set: (level_db) => {
      const others = all().filter((one) => one !== own());
      return { interferers: level_db === null ? others : [{ frequency, bandwidth, ...own(), level_db }, ...others] };
    },
  };
}

/** @type {Slider[]} */
const SLIDERS = [
  { field: "snr_db", label: "Signal to noise, Es/N0", range: [-10, 40, 0.1], unit: " dB", place: "noise" },
  {
    field: "impulses", label: "Clicks, over a symbol's energy", range: [0, 40, 1], unit: " dB", off: 0, place: "clicks",
    get: () => channel.impulses?.energy_db,
    set: (energy_db) => ({
      impulses: energy_db === null ? null : { period_symbols: CLICK_PERIOD_SYMBOLS, ...channel.impulses, energy_db },
    }),
  },
  {
    field: "bursts", label: "Dropouts", range: [0, 400, 1], unit: " symbols", off: 0,
    get: () => dropouts()?.length_symbols,
    set: (length_symbols) => {
      const others = bursts().filter((burst) => burst !== dropouts());
      const own = { level_db: null, period_symbols: DROPOUT_PERIOD_SYMBOLS, ...dropouts() };
      return { bursts: length_symbols === null ? others : [{ ...own, length_symbols }, ...others] };
    },
  },
  { field: "carrier", label: "Carrier in the band", range: [-40, 20, 1], unit: " dB", off: -40, ...interferer(0.21, 0) },
  { field: "neighbour", label: "Neighbour", range: [-10, 40, 1], unit: " dB", off: -10, ...interferer(1.3, 1.2) },
  { field: "carrier_offset", label: "Carrier offset", range: [-10, 10, 0.1], unit: "%", scale: 0.01 },
  { field: "carrier_drift", label: "Carrier drift", range: [0, 1, 0.001], unit: "%/Msym", scale: 0.01 },
  { field: "clock_ppm", label: "Clock error", range: [-200, 200, 1], unit: " ppm" },
  { field: "phase_noise_deg", label: "Phase noise", range: [0, 1.5, 0.01], unit: "°/sym" },
  { field: "iq_gain_db", label: "IQ gain", range: [-3, 3, 0.1], unit: " dB" },
  { field: "iq_skew_deg", label: "IQ skew", range: [-20, 20, 0.5], unit: "°" },
  { field: "dc_offset", label: "DC offset", range: [0, 100, 1], unit: "%", scale: 0.01 },
  { field: "echoes", label: "Strongest echo", range: [-36, -1, 1], unit: " dB", off: -36, get: strongestEcho, set: withEchoes },
  { field: "rician_k_db", label: "Fading, Rician K", range: [0, 36, 1], unit: " dB", off: 36 },
  { field: "tx_leak_db", label: "Sender's leak", range: [-50, 0, 1], unit: " dB", off: -50 },
  { field: "tx_image_db", label: "Sender's image", range: [-50, -10, 1], unit: " dB", off: -50 },
  { field: "peak_limit", label: "Peak limit; Es/N0 counts it", range: [0, 14, 0.5], unit: " dB", off: 14 },
  { field: "amplifier_backoff_db", label: "Amplifier back-off", range: [0, 20, 0.5], unit: " dB", off: 20 },
  { field: "adc_bits", label: "ADC resolution", range: [2, 15, 1], unit: " bit", off: 15 },
  {
    field: "drop_interval_symbols", label: "Sample drops", range: [0, 50, 1], unit: "/Msym", off: 0,
    get: () => (channel.drop_interval_symbols ? 1e6 / Number(channel.drop_interval_symbols) : undefined),
    set: (rate) => ({ drop_interval_symbols: rate && 1e6 / rate }),
  },
];

/** A slider's setting in its own unit, or null if it is off. @param {Slider} slider */
function read({ field, scale = 1, get }) {
  const value = get ? get() : channel[field];
  return typeof value === "number" ? value / scale : null;
}

/** The reverse of `read`. @param {Slider} slider @param {number | null} value @returns {Channel} */
function setting({ field, scale = 1, set }, value) {
  return set ? set(value) : { [field]: value === null ? null : value * scale };
}

/** @param {Slider} slider @param {number | null} value */
function showValue({ field, range, unit }, value) {
  const digits = String(range[2]).split(".")[1]?.length ?? 0;
  setText(`${field}-value`, value === null ? "off" : quantity(value, digits, unit));
}

/** @param {Channel} fresh */
export function showSliders(fresh) {
  channel = fresh;
  for (const slider of SLIDERS) {
    const input = element(slider.field, HTMLInputElement);
    const value = read(slider);
    // The command line and scripts can go beyond a slider's ends, which then move out.
    const [least, most] = slider.range;
    input.min = String(Math.min(least, Math.floor(value ?? least)));
    input.max = String(Math.max(most, Math.ceil(value ?? most)));
    input.value = String(value ?? slider.off);
    showValue(slider, value);
  }
  // A slider with no end for "off" is off at zero.
  const isOn = (/** @type {Slider} */ slider) => (slider.off === undefined ? Boolean(read(slider)) : read(slider) !== null);
  const count = SLIDERS.filter((slider) => !slider.place && isOn(slider)).length;
  setText("more-count", count ? `(${count} on)` : "");
}

/** @param {(change: Channel) => void} request */
export function addSliders(request) {
  for (const slider of SLIDERS) {
    const [min, max, step] = slider.range.map(String);
    const input = Object.assign(document.createElement("input"), { id: slider.field, type: "range", min, max, step });
    input.addEventListener("input", () => {
      const value = input.valueAsNumber === slider.off ? null : input.valueAsNumber;
      showValue(slider, value);
      request(setting(slider, value));
    });
    const label = Object.assign(document.createElement("label"), { htmlFor: slider.field });
    label.append(slider.label, Object.assign(document.createElement("output"), { id: `${slider.field}-value` }), input);
    element(slider.place ?? "impairments", HTMLElement).append(label);
  }
}
