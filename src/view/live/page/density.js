// The constellation as a density.
//
// Near threshold a shaped spiral is almost a Gaussian, and its points are ripples on that bell.
// So each cell is lit by its share of the wide neighbourhood's level, which brings the ripples out,
// and only gently by the level itself.

import { FAINT, surface } from "./chart.js";
import { context } from "./dom.js";

const RAMP = [
  [6, 8, 13], [38, 20, 48], [112, 42, 48], [196, 98, 28], [245, 184, 61], [255, 248, 214],
];
/** Counts below about this are mostly chance, and are not brought out. */
const SPARSE = 0.6;

/**
 * A Gaussian blur of a square grid.
 * @param {ArrayLike<number>} cells
 * @param {number} side
 * @param {number} sigma In cells.
 */
function blur(cells, side, sigma) {
  const reach = Math.ceil(2.5 * sigma);
  const taps = Array.from({ length: reach + 1 }, (_, k) => Math.exp(-0.5 * (k / sigma) ** 2));
  /** Blurs the rows and transposes. @param {ArrayLike<number>} input */
  const pass = (input) => {
    const output = new Float32Array(side * side);
    for (let row = 0; row < side; row++) {
      for (let column = 0; column < side; column++) {
        // Only the taps inside the grid count, or a cloud that fills it would get a bright rim.
        let sum = 0;
        let total = 0;
        for (let k = Math.max(column - reach, 0); k <= Math.min(column + reach, side - 1); k++) {
          sum += input[row * side + k] * taps[Math.abs(k - column)];
          total += taps[Math.abs(k - column)];
        }
        output[column * side + row] = sum / total;
      }
    }
    return output;
  };
  return pass(pass(cells));
}

/** @param {import("./main.js").Scope} scope */
function paint({ density, reach, entropy_bits }) {
  const side = Math.sqrt(density.length);
  // The distance between neighbouring points, in cells.
  const spacing = (Math.sqrt(7 / 2 ** entropy_bits) * side) / (2 * reach);
  const fine = blur(density, side, Math.min(Math.max(spacing / 8, 0.4), 1.4));
  const wide = blur(density, side, Math.min(Math.max(spacing / 1.8, 2), 12));
  const peak = wide.reduce((most, level) => Math.max(most, level), 1e-9);
  const ratios = fine.map((level, k) => level / (wide[k] + SPARSE));
  // The colours span the ratios found where the signal is strong.
  const strong = ratios.filter((_, k) => wide[k] > 0.15 * peak).sort();
  const [low, high] = [0.01, 0.995].map((share) => strong[Math.floor(share * strong.length)] ?? 0);
  const span = Math.max(high - low, 0.4);
  const floor = (low + high - span) / 2;

  const image = new ImageData(side, side);
  ratios.forEach((ratio, k) => {
    const ripple = Math.min(Math.max((ratio - floor) / span, 0), 1);
    const light = (0.1 + 0.9 * ripple ** 0.85) * (wide[k] / peak) ** 0.2 * (RAMP.length - 1);
    const step = Math.min(Math.floor(light), RAMP.length - 2);
    for (let c = 0; c < 3; c++) {
      image.data[4 * k + c] = RAMP[step][c] + (light - step) * (RAMP[step + 1][c] - RAMP[step][c]);
    }
    image.data[4 * k + 3] = 255;
  });
  const canvas = Object.assign(document.createElement("canvas"), { width: side, height: side });
  context(canvas).putImageData(image, 0, 0);
  return canvas;
}

/** @param {import("./main.js").Scope | null} scope */
export function drawDensity(scope) {
  const { pen, width, height } = surface("density");
  const half = Math.min(width, height) / 2;
  pen.translate(width / 2, height / 2);
  pen.textAlign = "center";
  pen.fillStyle = FAINT;
  if (!scope) {
    pen.fillText("no frame found yet", 0, 0);
    return;
  }
  pen.imageSmoothingQuality = "high";
  pen.drawImage(paint(scope), -half, -half, 2 * half, 2 * half);
  const step = Math.ceil(scope.reach / 3);
  // The corners are left to the axes' names.
  const last = step * Math.floor((0.88 * scope.reach) / step);
  for (let level = -last; level <= last; level += step) {
    const [at, label] = [(half * level) / scope.reach, String(level).replace("-", "−")];
    pen.fillRect(at, half - 4, 1, 4);
    pen.fillText(label, at, half - 12);
    pen.fillRect(-half, -at, 4, 1);
    pen.fillText(label, 14 - half, -at);
  }
  pen.fillText("I", half - 8, half - 12);
  pen.fillText("Q", 14 - half, 10 - half);
}
