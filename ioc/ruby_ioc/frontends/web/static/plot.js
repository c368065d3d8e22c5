// What the plots share: a sharp canvas, axes, and ranges that hold still.

import { fixed } from "./format.js";

const style = getComputedStyle(document.documentElement);
export const colour = (name) => style.getPropertyValue(`--${name}`);

/** Clears a canvas. Returns its context, and its size and that of its text in CSS pixels. */
export function begin(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  const size = [width, height].map((length) => Math.round(length * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  const em = 0.85 * parseFloat(style.fontSize);
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = `${em}px ${style.fontFamily}`;
  pen.textBaseline = "middle";
  pen.lineJoin = "bevel";
  pen.lineCap = "round";
  return { pen, width, height, em };
}

export function write(pen, text, x, y, align = "center", ink = "quiet") {
  pen.textAlign = align;
  pen.fillStyle = colour(ink);
  pen.fillText(text, x, y);
}

/** The least and greatest of the finite values; null if there are none. */
export function extent(values) {
  let [low, high] = [Infinity, -Infinity];
  for (const value of values) {
    if (!Number.isFinite(value)) continue;
    if (value < low) low = value;
    if (value > high) high = value;
  }
  return low <= high ? [low, high] : null;
}

export function widened([low, high], leastSpan) {
  const more = Math.max(leastSpan - (high - low), 0) / 2;
  return [low - more, high + more];
}

/** The range in use while it fits, so that the data move and the axes do not. */
export function steady(inUse, [low, high], below, above = below) {
  const span = high - low;
  const fits = inUse && inUse[0] <= low && high <= inUse[1];
  if (fits && inUse[1] - inUse[0] < 1.5 * span * (1 + below + above)) return inUse;
  return [low - below * span, high + above * span];
}

/** At most about `count` round values, as [value, label]. */
export function ticks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
  const [size, prefix] = step >= 1e6 ? [1e6, "M"] : step >= 1e3 ? [1e3, "k"] : [1, ""];
  const decimals = Math.max(-Math.floor(Math.log10(step) + 1e-9), 0);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, i) => {
    const value = (first + i) * step;
    return [value, fixed(value / size, decimals) + (value ? prefix : "")];
  });
}

/** A rectangle of the canvas, with data coordinates. */
export class Panel {
  constructor({ pen, em }, box, xRange, yRange) {
    Object.assign(this, { pen, em, xRange, yRange }, box);
  }

  x(value) {
    const [low, high] = this.xRange;
    return this.left + ((value - low) / (high - low)) * (this.right - this.left);
  }

  y(value) {
    const [low, high] = this.yRange;
    return this.bottom - ((value - low) / (high - low)) * (this.bottom - this.top);
  }

  grid(xTicks, yTicks, labelX = true) {
    const { pen, em } = this;
    pen.beginPath();
    for (const [value, label] of xTicks) {
      const x = Math.round(this.x(value)) + 0.5;
      pen.moveTo(x, this.top);
      pen.lineTo(x, this.bottom);
      const half = pen.measureText(label).width / 2;
      if (labelX) write(pen, label, Math.min(x, pen.canvas.clientWidth - half), this.bottom + em);
    }
    for (const [value, label] of yTicks) {
      const y = Math.round(this.y(value)) + 0.5;
      pen.moveTo(this.left, y);
      pen.lineTo(this.right, y);
      write(pen, label, this.left - 0.5 * em, y, "right");
    }
    pen.strokeStyle = colour("rule");
    pen.lineWidth = 1;
    pen.stroke();
  }

  /** Strokes what `trace` draws, within the panel. The width is in units of the text's size. */
  stroke(ink, width, trace) {
    const { pen } = this;
    pen.save();
    pen.beginPath();
    pen.rect(this.left, this.top, this.right - this.left, this.bottom - this.top);
    pen.clip();
    pen.beginPath();
    trace(pen);
    pen.strokeStyle = colour(ink);
    pen.lineWidth = width * this.em;
    pen.stroke();
    pen.restore();
  }

  /** A line, broken at every NaN. */
  line(xs, ys, ink, width) {
    this.stroke(ink, width, (pen) => {
      let down = false;
      xs.forEach((x, i) => {
        const finite = Number.isFinite(x + ys[i]);
        if (finite) pen[down ? "lineTo" : "moveTo"](this.x(x), this.y(ys[i]));
        down = finite;
      });
    });
  }

  dashes(xs, ys, ink, width) {
    this.pen.setLineDash([0.45 * this.em, 0.45 * this.em]);
    this.line(xs, ys, ink, width);
    this.pen.setLineDash([]);
  }

  dots(xs, ys, ink, width) {
    this.stroke(ink, width, (pen) =>
      xs.forEach((x, i) => {
        if (!Number.isFinite(x + ys[i])) return;
        pen.moveTo(this.x(x), this.y(ys[i]));
        pen.lineTo(this.x(x) + 0.01, this.y(ys[i]));
      }),
    );
  }
}
