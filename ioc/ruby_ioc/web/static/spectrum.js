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
    const split = bottom - Math.max(0.2 * bottom, 3 * em);
    const xTicks = ticks(xRange, width / (6.5 * em));
    this.#drawCounts(sheet, { ...sides, top: 0.5 * em, bottom: split - 0.7 * em }, xRange, xTicks, shown);
    this.#drawResidual(sheet, { ...sides, top: split, bottom }, xRange, xTicks, shown);
    write(pen, this.#frame.axis, (sides.left + width) / 2, height - 0.65 * em);

    const [from, to] = xRange.map((x) => x.toFixed(1));
    const fit = extent(shown.fit) ? "with fit and residual" : "without a fit";
    this.#canvas.setAttribute("aria-label", `${this.#frame.axis} from ${from} to ${to}, ${fit}`);
  }

  #drawCounts(sheet, box, xRange, xTicks, { x, counts, fit }) {
    const { pen, em } = sheet;
    const wanted = extent([...withoutSpikes(counts), ...fit]) ?? extent(counts);
    this.#countsRange = steady(this.#countsRange, widened(wanted, 1), 0.06, 0.22);
    const panel = new Panel(sheet, box, xRange, this.#countsRange);
    panel.grid(xTicks, ticks(this.#countsRange, (box.bottom - box.top) / (2.6 * em)), false);

    const sparse = x.length < (box.right - box.left) / 1.5 && extent(fit);
    panel.line(x, counts, sparse ? "rule" : "counts", 0.09);
    panel.line(x, fit, "ruby", sparse ? 0.18 : 0.1);
    if (sparse) panel.dots(x, counts, "counts", Math.min((box.right - box.left) / x.length / em + 0.1, 0.3));

    let taken = Infinity;
    for (const [name, at] of Object.entries(this.#frame.lines)) {
      const distances = x.map((value) => Math.abs(value - at));
      const top = fit[distances.indexOf(extent(distances)[0])];
      if (Math.abs(panel.x(at) - taken) < 1.6 * em) continue;
      taken = panel.x(at);
      const y = Math.max(panel.y(top) - 1.1 * em, box.top);
      panel.stroke("quiet", 0.07, () => {
        pen.setLineDash([0.15 * em, 0.35 * em]);
        pen.moveTo(taken, y + 0.8 * em);
        pen.lineTo(taken, box.bottom);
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
    const yTicks = fitted ? ticks(this.#residualRange, 3.2) : [];
    panel.grid(xTicks, yTicks.filter((_, i) => yTicks.length <= 3 || i % ((yTicks.length - 1) / 2) === 0));
    panel.line(x, residual, "counts", 0.09);
    write(sheet.pen, fitted ? "Residual" : "No fit", box.left + 0.4 * sheet.em, box.top + 0.4 * sheet.em, "left");
  }
}

function within({ x, counts, fit }, [low, high]) {
  const inside = (_, i) => x[i] >= low && x[i] <= high;
  return { x: x.filter(inside), counts: counts.filter(inside), fit: fit.filter(inside) };
}

/** For the range alone: one cosmic ray must not flatten the line. It is still drawn. */
function withoutSpikes(counts) {
  return counts.map((value, i) => Math.min(value, Math.max(counts[i - 1], counts[i + 1])));
}
