// Axes, lines and bars on a canvas. A chart is made afresh for each drawing.

import { context, element } from "./dom.js";

/** @typedef {[number, number]} Range */
/** @typedef {[number, number | null]} Point A null leaves a gap in a line. */

const style = getComputedStyle(document.documentElement);
export const [GOLD, BLUE, GREEN, TEXT, FAINT, LINE] =
  ["gold", "blue", "green", "text", "faint", "line"].map((name) =>
    style.getPropertyValue(`--${name}`).trim());

/**
 * Clears a canvas and matches it to the screen's pixels.
 * @param {string} id
 */
export function surface(id) {
  const canvas = element(id, HTMLCanvasElement);
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = Math.round(width * devicePixelRatio);
  canvas.height = Math.round(height * devicePixelRatio);
  const pen = context(canvas);
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  pen.lineJoin = "round";
  return { pen, width, height };
}

/**
 * A range that holds the values with some room, and spans no less than `least`.
 * @param {(number | null)[]} values
 * @param {number} least
 * @returns {Range}
 */
export function around(values, least) {
  const known = values.filter((value) => value !== null);
  const [low, high] = known.length ? [Math.min(...known), Math.max(...known)] : [0, 0];
  const half = Math.max(0.6 * (high - low), least / 2);
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}

/**
 * Round values in a range, at most about `count` steps apart from end to end.
 * @param {Range} range
 * @param {number} count
 */
function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2.5);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * ([1, 2, 5].find((factor) => factor * decade >= rough) ?? 10);
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step + 1e-9) - first + 1;
  return Array.from({ length }, (_, k) => Number(((first + k) * step).toPrecision(10)));
}

/** @param {number} value */
const numeral = (value) => String(value).replace("-", "−");

export class Chart {
  /**
   * @param {string} id
   * @param {Range} xRange
   * @param {Range} yRange
   * @param {{unit?: string, xTicks?: number[], rightMargin?: number}} [options]
   */
  constructor(id, xRange, yRange, { unit = "", xTicks, rightMargin = 16 } = {}) {
    const { pen, width, height } = surface(id);
    this.pen = pen;
    this.box = { left: 38, right: width - rightMargin, top: 6, bottom: height - 17 };
    this.xRange = xRange;
    this.yRange = yRange;
    const { left, right, top, bottom } = this.box;
    pen.fillStyle = LINE;
    for (const x of xTicks ?? ticks(xRange, (right - left) / 45)) {
      pen.fillRect(Math.round(this.x(x)), top, 1, bottom - top);
      this.text(numeral(x) + unit, this.x(x), bottom + 11, FAINT, "center");
    }
    for (const y of ticks(yRange, (bottom - top) / 20)) {
      pen.fillRect(left, Math.round(this.y(y)), right - left, 1);
      this.text(numeral(y), left - 5, this.y(y), FAINT, "right");
    }
  }

  /** @param {number} value */
  x(value) {
    const [{ left, right }, [low, high]] = [this.box, this.xRange];
    return left + ((right - left) * (value - low)) / (high - low);
  }

  /** @param {number} value */
  y(value) {
    const [{ top, bottom }, [low, high]] = [this.box, this.yRange];
    return bottom - ((bottom - top) * (value - low)) / (high - low);
  }

  /**
   * What is drawn from here on belongs to a second axis, on the right.
   * @param {Range} range
   * @param {string} colour
   */
  rightAxis(range, colour) {
    this.yRange = range;
    for (const y of ticks(range, (this.box.bottom - this.box.top) / 20)) {
      this.text(numeral(y), this.box.right + 5, this.y(y), colour, "left");
    }
  }

  /**
   * @param {string} words
   * @param {number} x In pixels, as is y.
   * @param {number} y
   * @param {string} colour
   * @param {CanvasTextAlign} align
   */
  text(words, x, y, colour, align) {
    this.pen.save();
    this.pen.fillStyle = colour;
    this.pen.textAlign = align;
    this.pen.fillText(words, x, y);
    this.pen.restore();
  }

  /** @param {string} words Why there is nothing to see. */
  notice(words) {
    const { left, right, top, bottom } = this.box;
    this.text(words, (left + right) / 2, (top + bottom) / 2, TEXT, "center");
  }

  /** @param {string} colour @param {(pen: CanvasRenderingContext2D) => void} draw */
  inside(colour, draw) {
    const [pen, { left, right, top, bottom }] = [this.pen, this.box];
    pen.save();
    pen.beginPath();
    pen.rect(left, top - 2, right - left + 1, bottom - top + 4);
    pen.clip();
    pen.beginPath();
    pen.strokeStyle = pen.fillStyle = colour;
    draw(pen);
    pen.restore();
  }

  /**
   * @param {Point[]} points
   * @param {string} colour
   * @param {{dashed?: boolean, filled?: boolean}} [options]
   */
  line(points, colour, { dashed = false, filled = false } = {}) {
    this.inside(colour, (pen) => {
      points.forEach(([x, y], k) => {
        if (y === null) return;
        if (points[k - 1]?.[1] === null) pen.moveTo(this.x(x), this.y(y));
        else pen.lineTo(this.x(x), this.y(y));
      });
      pen.lineWidth = dashed ? 1 : 1.6;
      pen.setLineDash(dashed ? [4, 4] : []);
      pen.stroke();
      if (!filled) return;
      pen.lineTo(this.x(points[points.length - 1][0]), this.box.bottom);
      pen.lineTo(this.x(points[0][0]), this.box.bottom);
      pen.globalAlpha = 0.13;
      pen.fill();
    });
  }

  /** @param {number[]} heights One for each whole x from 0. @param {string} colour */
  bars(heights, colour) {
    const pitch = this.x(1) - this.x(0);
    const width = pitch > 3 ? pitch - 1 : pitch;
    this.inside(colour, (pen) => {
      heights.forEach((y, x) => pen.rect(this.x(x), this.y(y), width, this.y(0) - this.y(y)));
      pen.globalAlpha = 0.85;
      pen.fill();
    });
  }

  /** @param {number} x @param {number} y @param {string} colour @param {number} radius */
  dot(x, y, colour, radius) {
    this.pen.beginPath();
    this.pen.arc(this.x(x), this.y(y), radius, 0, 2 * Math.PI);
    this.pen.fillStyle = colour;
    this.pen.fill();
  }
}
