// The spectrum, with its fit and residual.

import { msSince, now, unpack } from "./link.js";
import { Panel, begin, extent, steady, ticks, widened, write } from "./plot.js";

const KEEP_ZOOM_MS = 3000; // a weak line comes and goes while it is being aligned

export class SpectrumPlot {
  #canvas;
  #frame = null;
  #zoom = null;
  #fittedAt = null;
  #countsRange = null;
  #residualRange = null;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  /** Takes the server's spectrum, or null. */
  set(spectrum) {
    if (spectrum && spectrum.axis !== this.#frame?.axis) this.#zoom = null;
    this.#frame = spectrum && {
      ...spectrum,
      x: unpack(spectrum.x),
      counts: unpack(spectrum.counts),
      fit: unpack(spectrum.fit),
    };
    const fitted = spectrum && extent(this.#frame.x.filter((_, i) => isFinite(this.#frame.fit[i])));
    if (fitted && fitted[0] < fitted[1]) {
      this.#zoom = steady(this.#zoom, fitted, 0.08);
      this.#fittedAt = now();
    } else if (this.#zoom && msSince(this.#fittedAt) > KEEP_ZOOM_MS) {
      this.#zoom = null;
    }
  }

  draw(zoomed) {
    const sheet = begin(this.#canvas);
    const whole = this.#frame && extent(this.#frame.x);
    const xRange = whole && widened((zoomed && this.#zoom) || whole, 1e-3);
    const shown = xRange && within(this.#frame, xRange);
    if (!shown || !extent(shown.counts)) {
      write(sheet.pen, "No spectrum", sheet.width / 2, sheet.height / 2);
      this.#canvas.setAttribute("aria-label", "No spectrum");
      return;
    }
    const { pen, width, height, em } = sheet;
    const sides = { left: 3.8 * em, right: width - 1 };
    const bottom = height - 3 * em;
    const split = bottom - Math.max(0.2 * bottom, 3.6 * em);
    const xTicks = ticks(xRange, width / (6.5 * em));
    this.#drawCounts(sheet, { ...sides, top: 0.5 * em, bottom: split - 1.1 * em }, xRange, xTicks, shown);
    this.#drawResidual(sheet, { ...sides, top: split, bottom }, xRange, xTicks, shown);
    write(pen, this.#frame.axis, (sides.left + width) / 2, height - 0.65 * em);

    const [from, to] = xRange.map((x) => x.toFixed(1));
    const fit = extent(shown.fit) ? "with fit and residual" : "without a fit";
    this.#canvas.setAttribute("aria-label", `${this.#frame.axis} from ${from} to ${to}, ${fit}`);
  }

  #drawCounts(sheet, box, xRange, xTicks, { x, counts, fit }) {
    const { em } = sheet;
    this.#countsRange = steady(this.#countsRange, widened(rangeOf(counts, fit), 1), 0.05, 0.14);
    const panel = new Panel(sheet, box, xRange, this.#countsRange);
    panel.grid(xTicks, ticks(this.#countsRange, (box.bottom - box.top) / (2.6 * em)), false);

    const sparse = x.length < (box.right - box.left) / 1.5 && extent(fit);
    if (sparse) panel.dots(x, counts, "counts", 0.36);
    panel.line(x, counts, "counts", sparse ? 0.04 : 0.08);
    panel.line(x, fit, "ruby", sparse ? 0.14 : 0.08);
    this.#nameLines(panel, x, fit);
  }

  #nameLines(panel, x, fit) {
    const { pen, em } = panel;
    let taken = Infinity;
    for (const [name, at] of Object.entries(this.#frame.lines)) {
      const beneath = extent(fit.filter((_, i) => Math.abs(panel.x(x[i]) - panel.x(at)) < 1.2 * em));
      if (!beneath || Math.abs(panel.x(at) - taken) < 1.6 * em) continue;
      taken = panel.x(at);
      const y = Math.max(panel.y(beneath[1]) - 1.1 * em, panel.top);
      panel.stroke("quiet", 0.07, () => {
        pen.setLineDash([0.15 * em, 0.35 * em]);
        pen.moveTo(taken, y + 0.8 * em);
        pen.lineTo(taken, panel.bottom);
      });
      write(pen, name, taken, y, "center", "text");
    }
  }

  #drawResidual(sheet, box, xRange, xTicks, { x, counts, fit }) {
    const residual = counts.map((value, i) => value - fit[i]);
    const largest = extent(residual.map(Math.abs))?.[1];
    const reach = Math.max(largest ?? 0, 1e-3);
    this.#residualRange = steady(this.#residualRange, [-reach, reach], 0.25);
    const panel = new Panel(sheet, box, xRange, this.#residualRange);
    const fitted = largest !== undefined;
    const marks = fitted ? ticks(this.#residualRange, 6) : [];
    panel.grid(xTicks, marks.filter(([value], i) => !value || i === 0 || i === marks.length - 1));
    panel.line(x, residual, "counts", 0.08);
    write(sheet.pen, fitted ? "Residual" : "No fit", box.left + 0.4 * sheet.em, box.top + 0.4 * sheet.em, "left");
  }
}

function within({ x, counts, fit }, [low, high]) {
  const inside = (_, i) => x[i] >= low && x[i] <= high;
  return { x: x.filter(inside), counts: counts.filter(inside), fit: fit.filter(inside) };
}

/** A cosmic ray must not flatten the line, so a lone high pixel may run off the top. */
function rangeOf(counts, fit) {
  const [low, high] = extent([...counts, ...fit]);
  const paired = counts.map((value, i) => Math.min(value, counts[i + 1]));
  const body = extent([...paired, ...fit])?.[1] ?? high;
  return [low, high - low > 1.6 * (body - low) ? body : high];
}
