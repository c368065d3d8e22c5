// The pressure against time. The IOC keeps it, so a page that has just been opened has it too.

import { msSince, unpack } from "./link.js";
import { Panel, begin, extent, steady, ticks, widened, write } from "./plot.js";

export const LEAST_SPAN_GPA = 0.05; // so that noise does not look like an event
// For each span in seconds: the step between ticks, and their unit.
const TICKS = { 60: [10, 1, "s"], 600: [2, 60, "min"], 3600: [10, 60, "min"], 43200: [2, 3600, "h"] };

export class TrendPlot {
  #canvas;
  #bins = [];
  #askedAt = null;
  #range = null;

  constructor(canvas) {
    this.#canvas = canvas;
  }

  set(packed, askedAt) {
    const numbers = unpack(packed);
    this.#askedAt = askedAt;
    this.#bins = Array.from({ length: numbers.length / 8 }, (_, i) => {
      const [age, low, high, last, suspect, joined, load, target] = numbers.subarray(8 * i);
      return { age, low, high, last, suspect, joined, load, target };
    });
  }

  get bins() {
    return this.#bins;
  }

  get hasSuspect() {
    return this.#bins.some((bin) => bin.suspect);
  }

  draw(spanS) {
    const sheet = begin(this.#canvas);
    const { pen, width, height, em } = sheet;
    // Without news the curve drifts away from "now", as it should.
    const sinceS = this.#askedAt ? msSince(this.#askedAt) / 1000 : 0;
    const bins = this.#bins.filter((bin) => bin.age + sinceS <= spanS);
    const range = extent(bins.flatMap((bin) => [bin.low, bin.high]));
    if (!range) {
      write(pen, "No pressures in this span", width / 2, height / 2);
      this.#canvas.setAttribute("aria-label", "No pressures in this span");
      return;
    }
    this.#range = steady(this.#range, widened(extent([...range, bins.at(-1).target]), LEAST_SPAN_GPA), 0.15);
    const box = { left: 3.8 * em, right: width - 1, top: 0.5 * em, bottom: height - 1.6 * em };
    const panel = new Panel(sheet, box, [-spanS, 0.004 * spanS], this.#range);
    panel.grid(timeTicks(spanS, width < 40 * em), ticks(this.#range, (box.bottom - box.top) / (2 * em)));

    panel.dashes(bins.map((bin) => -bin.age - sinceS), bins.map((bin) => bin.target), "good", 0.12);
    const x = (bin) => panel.x(-bin.age - sinceS);
    panel.stroke("counts", 0.13, () =>
      bins.forEach((bin, i) => {
        pen[i && bin.joined ? "lineTo" : "moveTo"](x(bin), panel.y(bin.last));
        for (const gpa of [bin.low, bin.high, bin.last]) pen.lineTo(x(bin), panel.y(gpa));
      }),
    );
    const alone = bins.filter((bin, i) => !bin.joined && !bins[i + 1]?.joined);
    panel.dots(alone.map((bin) => -bin.age - sinceS), alone.map((bin) => bin.last), "counts", 0.4);
    panel.stroke("suspect", 0.1, () => {
      const arm = 0.25 * em;
      for (const bin of bins.filter((each) => each.suspect)) {
        for (const side of [-arm, arm]) {
          pen.moveTo(x(bin) - arm, panel.y(bin.last) - side);
          pen.lineTo(x(bin) + arm, panel.y(bin.last) + side);
        }
      }
    });
    const [low, high] = range.map((gpa) => gpa.toFixed(2));
    this.#canvas.setAttribute("aria-label", `Pressures from ${low} to ${high} GPa${towards(bins.at(-1).target)}`);
  }
}

export const towards = (gpa) => (Number.isFinite(gpa) ? `, with a target of ${gpa.toFixed(2)} GPa` : "");

function timeTicks(spanS, narrow) {
  const [step, unitS, unit] = TICKS[spanS];
  const marks = [[0, "now"]];
  for (let ago = step; ago * unitS <= spanS; ago += step) marks.push([-ago * unitS, `−${ago} ${unit}`]);
  return marks.filter((_, i) => !(narrow && i % 2));
}
