// Joins the link to the readouts and the plots.

import { follow, msSince } from "./link.js";
import { LoadingPlot } from "./loading.js";
import { $, showAnswer, showSignal, showSilence } from "./readouts.js";
import { SpectrumPlot } from "./spectrum.js";
import { TrendPlot } from "./trend.js";

const TREND_PERIOD_MS = 300;

const spectrum = new SpectrumPlot($("spectrum"));
const trend = new TrendPlot($("trend"));
const loading = new LoadingPlot($("loading"));
const chosen = (id) => $(id).querySelector(":checked").value;

let last = null; // the last answer, and when it was asked for
let spectrumId = "";
let trendAt = null;
let rate = null;
let peak = 0;

const drawSpectrum = () => spectrum.draw(chosen("zoom") === "line");

function drawTrend() {
  trend.draw(Number(chosen("span")));
  loading.draw(trend.bins, last?.load_unit);
  $("trend-legend").hidden = !trend.hasSuspect;
}

function query() {
  const due = !trendAt || msSince(trendAt) > TREND_PERIOD_MS;
  return { have: spectrumId, trend: due ? chosen("span") : "" };
}

function onAnswer(answer, askedAt) {
  const { reading } = answer;
  if (last && answer.software !== last.software) location.reload();
  if (answer.run !== last?.run || reading.sensor !== last.reading.sensor) peak = 0;
  last = { ...answer, askedAt };
  showAnswer(answer);

  if ("spectrum" in answer) {
    spectrumId = answer.spectrum_id;
    rate = answer.spectrum?.counts_per_s ?? null;
    spectrum.set(answer.spectrum);
    drawSpectrum();
  }
  if ("trend" in answer) {
    trendAt = askedAt;
    trend.set(answer.trend, askedAt);
    drawTrend();
  }
  const fitted = reading.r1_nm !== null;
  if (fitted) peak = Math.max(peak, rate);
  const saturated = reading.flags.includes("saturated");
  showSignal({ rate, peak, fitted, saturated, percent: reading.signal_percent });
}

function onSilence(reason) {
  showSilence(reason, last && msSince(last.askedAt) / 1000);
  spectrumId = "";
  spectrum.set(null);
  drawSpectrum();
  drawTrend();
}

$("zoom").addEventListener("change", drawSpectrum);
$("span").addEventListener("change", () => (trendAt = null));
$("reset-peak").addEventListener("click", () => (peak = 0));
new ResizeObserver(drawSpectrum).observe($("spectrum"));
new ResizeObserver(drawTrend).observe($("trend"));
new ResizeObserver(drawTrend).observe($("loading"));
follow({ query, onAnswer, onSilence, curtain: $("curtain") });
