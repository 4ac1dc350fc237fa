// What the page calls the modes, the rivals and the profiles.

/** @typedef {{title: string, words: string}} Kind A heading, and a phrase for the sentence that says what is compared. */

const SPIRAL = { title: "Golden angle", words: "golden angle modulation, with points on a sunflower's spiral" };
/** @type {Record<string, Kind>} */
const QAM = {
  uniform: { title: "Uniform QAM", words: "uniform QAM, with points on a square grid" },
  shaped: { title: "Shaped QAM", words: "shaped QAM, a square grid that favours its inner points" },
};

/** By the start of a mode's name. @type {Record<string, {name: string, words: string}>} */
const FAMILIES = {
  pb: { name: "probabilistic bell", words: "a spiral whose inner points are sent more often" },
  gb: { name: "geometric bell", words: "a spiral whose inner points lie closer together" },
  disc: { name: "unshaped spiral", words: "points spread evenly over a disc, and all used alike" },
  ring: { name: "spiral's rim", words: "eight points of nearly equal power, for weak signals" },
  qam: { name: "square grid", words: "the usual points, all used alike" },
};

/** @type {Record<string, string>} */
export const PROFILES = {
  awgn: "noise alone",
  usrp: "two good radios",
  hackrf: "two cheap radios",
  room: "cheap radios, echoes",
};

const familyOf = (/** @type {string} */ mode) => mode.split("-")[0];

/** The heading of a mode's group in the list. @param {string} mode */
export function groupOf(mode) {
  const family = familyOf(mode);
  return family in FAMILIES ? `${family}: ${FAMILIES[family].name}` : family;
}

/** @param {string} mode */
export function explainMode(mode) {
  if (mode === "design") return "The design that the demo was started with.";
  const [family, rate] = mode.split("-");
  const meaning = family in FAMILIES ? `${family} is the ${FAMILIES[family].name}: ${FAMILIES[family].words}. ` : "";
  return `${meaning}It carries ${rate} bit a symbol.`;
}

/** @param {string} choice A mode's name or a rival's. @param {string | null} design @returns {Kind} */
export function kindOf(choice, design) {
  if (choice === "none") return { title: "No rival", words: "" };
  if (choice === "design") return { title: String(design), words: `the design ${design}` };
  return QAM[choice] ?? (familyOf(choice) === "qam" ? QAM.uniform : SPIRAL);
}
