// The loading curve: the trend's pressures against the drive's load.

import { Panel, begin, extent, steady, ticks, widened, write } from "./plot.js";
import { LEAST_SPAN_GPA, towards } from "./trend.js";

const LEAST_SHARE = 0.02; // of the load, so that its noise does not fill the plot

export class LoadingPlot {
  #canvas;
  #loads = null;
  #pressures = null;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  draw(bins, unit) {
    const sheet = begin(this.#canvas);
    const { pen, width, height, em } = sheet;
    const [xs, ys] = [bins.map((bin) => bin.load), bins.map((bin) => bin.last)];
    const loads = extent(xs);
    if (!loads) {
      write(pen, "No loads in this span", width / 2, height / 2);
      this.#canvas.setAttribute("aria-label", "No loads in this span");
      return;
    }
    const { target } = bins.at(-1);
    this.#loads = steady(this.#loads, widened(loads, LEAST_SHARE * Math.max(Math.abs(loads[1]), 1)), 0.1);
    this.#pressures = steady(this.#pressures, widened(extent([...ys, target]), LEAST_SPAN_GPA), 0.15);
    const box = { left: 3.8 * em, right: width - 1, top: 0.5 * em, bottom: height - 2.8 * em };
    const panel = new Panel(sheet, box, this.#loads, this.#pressures);
    panel.grid(
      ticks(this.#loads, (box.right - box.left) / (5 * em)),
      ticks(this.#pressures, (box.bottom - box.top) / (2 * em)),
    );
    write(pen, `Pressure (GPa) against load (${unit})`, (box.left + box.right) / 2, height - 0.6 * em);
    panel.dashes(this.#loads, [target, target], "good", 0.12);
    panel.line(xs, ys, "counts", 0.13);
    panel.dots(xs.slice(-1), ys.slice(-1), "text", 0.6);
    const [low, high] = loads.map((load) => load.toFixed(2));
    this.#canvas.setAttribute("aria-label", `Pressure against loads from ${low} to ${high} ${unit}${towards(target)}`);
  }
}
