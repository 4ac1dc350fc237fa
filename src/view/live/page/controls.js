// The demo's controls. The modem holds the settings, and each control shows those and nothing else.

import { readAddress, writeAddress } from "./address.js";
import { element, messageOf, setText } from "./dom.js";
import { ask } from "./modem.js";
import { addSliders, showSliders } from "./sliders.js";
import { PROFILES, explainMode, groupOf, kindOf } from "./words.js";

/**
 * @typedef {{name: string, threshold_db: number | null, telling_snr_db: number | null}} Mode
 * @typedef {{name: string, title: string, text: string, chart: string}} Scene
 *
 * @typedef {object} Choices
 * @property {string | null} scene
 * @property {string} mode
 * @property {string} rival
 * @property {string} frame
 * @property {string} pilots
 * @property {boolean} spread
 * @property {string} profile
 * @property {import("./sliders.js").Channel} channel
 *
 * @typedef {object} Offer
 * @property {Mode[]} modes
 * @property {string[]} rivals
 * @property {string[]} frames
 * @property {string[]} profiles
 * @property {Scene[]} scenes
 * @property {string | null} design
 * @property {boolean} has_lead Such a mode has pilots of its own, and no rival.
 * @property {boolean} has_left_profile
 * @property {boolean} has_left_scene
 * @property {string} channel_words
 * @property {Change} recipe
 *
 * @typedef {{value: string, text?: string, group?: string}} Item
 */

/** @typedef {Partial<Choices>} Change */
/** @typedef {Choices & {page: Offer}} Settings */

const SNR_RANGE_DB = [-10, 50];
/** A change that takes longer than this says why. */
const SLOW_MS = 400;
const NOTICE_MS = 10000;
/** The value in the list of profiles that stands for one with changes. */
const CHANGED = "changed";

/** @type {Settings} */
let settings;
/** Changes not yet sent. One request is out at a time, so a drag cannot overtake itself. @type {Change[]} */
const waiting = [];
let isSending = false;
/** Counts the user's changes, so that an older answer never moves a control back. */
let edits = 0;
let isEnabled = true;
/** @type {ReturnType<typeof setTimeout> | undefined} */
let noticeTimer;

/** @param {string} text @param {{isError?: boolean, stays?: boolean}} [options] */
function notify(text, { isError = false, stays = false } = {}) {
  setText("refusal", text, isError ? "notice red" : "notice");
  clearTimeout(noticeTimer);
  if (text && !stays) noticeTimer = setTimeout(() => notify(""), NOTICE_MS);
}

/** Refills a list only if it has changed, since an open one would close. @param {string} id @param {Item[]} items @param {string} value */
function showList(id, items, value) {
  const select = element(id, HTMLSelectElement);
  const key = JSON.stringify(items);
  if (select.dataset.items !== key) {
    select.dataset.items = key;
    select.replaceChildren();
    for (const { value, text = value, group } of items) {
      const last = select.lastElementChild;
      if (group && !(last instanceof HTMLOptGroupElement && last.label === group)) {
        select.append(Object.assign(document.createElement("optgroup"), { label: group }));
      }
      (group ? select.lastElementChild : select)?.append(new Option(text, value));
    }
  }
  if (select.value !== value) select.value = value;
}

function showLists() {
  const { page, profile } = settings;
  const modes = page.modes.map(({ name }) => ({ value: name, text: name === "design" ? String(page.design) : name, group: groupOf(name) }));
  showList("mode", modes, settings.mode);
  /** A list that the mode overrules shows only what is in force. @param {string} id @param {Item[]} items @param {string} value @param {string} forced */
  const showUnlessForced = (id, items, value, forced) => {
    showList(id, page.has_lead ? [{ value, text: forced }] : items, value);
    element(id, HTMLSelectElement).disabled = page.has_lead;
  };
  showUnlessForced("rival", page.rivals.map((value) => ({ value, text: kindOf(value, page.design).title })), settings.rival, "none");
  showList("frame", page.frames.map((value) => ({ value })), settings.frame);
  showUnlessForced("pilots", [{ value: "sparse" }, { value: "none" }], settings.pilots, "dense");
  const profiles = page.profiles.map((value) => ({ value, text: value in PROFILES ? `${value}: ${PROFILES[value]}` : value }));
  if (page.has_left_profile) profiles.unshift({ value: CHANGED, text: `${profile}, changed` });
  showList("profile", profiles, page.has_left_profile ? CHANGED : profile);
}

function showStory() {
  const { page } = settings;
  element("comparison", HTMLElement).hidden = page.has_lead;
  element("no-comparison", HTMLElement).hidden = !page.has_lead;
  element("telling", HTMLButtonElement).disabled = page.has_lead;
  for (const [link, choice] of [["chosen", settings.mode], ["qam", page.has_lead ? "none" : settings.rival]]) {
    const { title, words } = kindOf(choice, page.design);
    setText(`${link}-name`, title);
    setText(`${link}-words`, words);
  }
  const scene = page.scenes.find(({ name }) => name === settings.scene);
  for (const { name } of page.scenes) {
    element(`scene-${name}`, HTMLButtonElement).ariaPressed = name !== scene?.name ? "false" : page.has_left_scene ? "mixed" : "true";
  }
  const text = scene && (page.has_left_scene ? `${scene.text} (Changed since; press the scene to go back.)` : scene.text);
  setText("scene-text", text ?? "Choose a scene, or add noise until a picture breaks up.");
  for (const canvas of document.querySelectorAll("section > canvas")) {
    canvas.parentElement?.classList.toggle("in-focus", canvas.id === scene?.chart);
  }
}

/** @param {Settings} fresh */
function show(fresh) {
  settings = fresh;
  const { page } = settings;
  showLists();
  showStory();
  showSliders(settings.channel);
  element("spread", HTMLInputElement).checked = settings.spread;
  setText("mode-words", explainMode(settings.mode));
  // This shows even what has no slider.
  setText("channel-words", page.channel_words === settings.profile ? "" : `As options: --profile ${page.channel_words}`);
}

/** @param {Change} change */
async function request(change) {
  edits++;
  const shape = (/** @type {Change} */ one) => Object.keys({ ...one, ...one.channel }).join();
  if (waiting.length && shape(waiting[waiting.length - 1]) === shape(change)) waiting.pop();
  waiting.push(change);
  if (isSending) return;
  isSending = true;
  while (waiting.length) {
    const slow = setTimeout(() => notify("Finding a code for these points…", { stays: true }), SLOW_MS);
    try {
      settings = await (await ask("controls", JSON.stringify(waiting.shift()))).json();
      notify("");
    } catch (error) {
      notify(`Nothing has changed: ${messageOf(error)}`, { isError: true });
    }
    clearTimeout(slow);
  }
  isSending = false;
  show(settings);
}

/** @param {string} name */
const modeNamed = (name) => settings.page.modes.find((mode) => mode.name === name);
/** @param {number} db */
const withSnr = (db) => ({ snr_db: Math.min(Math.max(Math.round(10 * db) / 10, SNR_RANGE_DB[0]), SNR_RANGE_DB[1]) });

/** @param {string} id @param {(value: string) => Change} change */
function onChoice(id, change) {
  const select = element(id, HTMLSelectElement);
  select.addEventListener("change", () => request(change(select.value)));
}

/** @param {Offer} offer */
function build({ scenes }) {
  addSliders((channel) => request({ channel }));
  for (const { name, title } of scenes) {
    const button = Object.assign(document.createElement("button"), { id: `scene-${name}`, type: "button", textContent: title });
    button.addEventListener("click", () => request({ scene: name }));
    element("scenes", HTMLElement).append(button);
  }
  // Thresholds span some 30 dB, so a new mode takes the margin over its threshold along.
  onChoice("mode", (mode) => {
    const [from, to] = [settings.mode, mode].map((name) => modeNamed(name)?.threshold_db ?? null);
    return from === null || to === null ? { mode } : { mode, channel: withSnr(Number(settings.channel.snr_db) + to - from) };
  });
  onChoice("rival", (rival) => ({ rival }));
  onChoice("frame", (frame) => ({ frame }));
  onChoice("pilots", (pilots) => ({ pilots }));
  // Clicks have a control of their own, so a profile leaves them on.
  onChoice("profile", (profile) => (profile === CHANGED ? {} : { profile, channel: { impulses: settings.channel.impulses ?? null } }));
  const spread = element("spread", HTMLInputElement);
  spread.addEventListener("change", () => request({ spread: spread.checked }));
  /** @param {string} id @param {(mode: Mode | undefined) => number} snr */
  const preset = (id, snr) => element(id, HTMLButtonElement).addEventListener("click", () =>
    request({ channel: withSnr(snr(modeNamed(settings.mode))) }));
  preset("telling", (mode) => Number(mode?.telling_snr_db));
  preset("clear", (mode) => Math.round(Number(mode?.threshold_db) + 8));
  addEventListener("hashchange", followAddress);
}

function followAddress() {
  const change = readAddress();
  if (change) request(change);
}

/** Builds the controls the first time, and then follows the modem, which others may steer too. */
export async function refreshControls() {
  const [before, wasSending] = [edits, isSending];
  /** @type {Settings} */
  const fresh = await (await ask("controls")).json();
  if (!settings) {
    build(fresh.page);
    show(fresh);
    followAddress();
  } else if (edits === before && !wasSending) {
    show(fresh);
    // An address that nobody has touched stays bare, and so leaves the command line's settings alone.
    if (edits > 0) writeAddress(fresh.page.recipe);
  }
}

/** While the modem is away, no control can be moved to a state that is not in force. @param {boolean} isPresent @param {string} [why] */
export function enableControls(isPresent, why = "") {
  if (!isPresent || !isEnabled) notify(why, { isError: true, stays: true });
  isEnabled = isPresent;
  for (const group of document.querySelectorAll("fieldset")) group.disabled = !isPresent;
}
