"""Which tabulated line each peak is, with the probability that this is so.

Wavelength is a polynomial in a coordinate that runs from -1 to 1 along the detector, with a
Gaussian prior on its coefficients. A hypothesis takes the peaks in turn and calls each one either a
line, which updates the coefficients as in a Kalman filter, or a stray. Its score is then its exact
marginal likelihood, so rival readings and "this is no lamp" can be weighed against each other. A
beam search keeps the likeliest hypotheses.
"""

from dataclasses import dataclass
from math import lgamma, log

import numpy as np
from numpy.typing import NDArray
from scipy.special import logsumexp

from ruby_calibration.arrays import FloatArray
from ruby_calibration.lamp.lines import WAVELENGTH_NM, Lamp

STRAY = -1

# The first few peaks fit almost any reading, so the right one is easily lost among them.
_EARLY_PEAKS, _EARLY_BEAM, _BEAM = 4, 12_000, 1000
_TERMS = 5
_NO_LAMP_LOG_PRIOR = log(3.0)
# Lines closer than this many widths pull each other's centres.
_BLEND_WIDTHS = 1.5
# A tall peak is seldom a stray: the cost of calling the tallest one so.
_TALL_STRAY_LOG_COST = 3.0


@dataclass(frozen=True)
class Prior:
    """One belief about the axis."""

    weight: float
    centre_nm: float
    half_span_nm: float
    """Negative if wavelength falls along the detector."""
    centre_err_nm: float
    shape_err: tuple[float, float, float, float]
    """1 sigma of the linear to quartic terms, as fractions of the half span."""


@dataclass(frozen=True)
class Match:
    """The likeliest reading of the peaks. Each array runs over the peaks."""

    line: NDArray[np.intp]
    """An index into `WAVELENGTH_NM`, or `STRAY`."""
    probability: FloatArray
    """Of that assignment, among all readings."""
    pull_nm: FloatArray
    """The error from a neighbouring line that is not resolved; otherwise 0."""
    no_lamp_probability: float


def priors_for(ends_nm: tuple[float, float] | None) -> list[Prior]:
    """What the axis may be, given the ends of an approximate one, if any."""
    half_spans = np.geomspace(8, 450, 16)
    weight = (1.0 if ends_nm is None else 0.01) / half_spans.size
    # A grating's dispersion changes by up to a fifth along a detector.
    priors = [
        Prior(weight * share, 700.0, sign * half, 120.0, (0.14, 0.025, 0.003, 0.0003))
        for half in half_spans
        for sign, share in ((1, 0.8), (-1, 0.2))
    ]
    if ends_nm is not None:
        centre, half = (ends_nm[1] + ends_nm[0]) / 2, (ends_nm[1] - ends_nm[0]) / 2
        priors += [
            Prior(0.4, centre, half, 0.3, (0.002, 0.0015, 0.0003, 0.0001)),
            Prior(0.35, centre, half, 1.5, (0.004, 0.001, 0.0003, 0.0001)),
            Prior(0.25, centre, half, 5.0, (0.025, 0.015, 0.002, 0.0003)),
        ]
    return priors


class _Beam:
    """The hypotheses still in play. The first axis of each array runs over them."""

    def __init__(self, priors: list[Prior], lamps: list[tuple[float, Lamp]]) -> None:
        pairs = [(prior, index) for prior in priors for index in range(len(lamps))]
        self._chance = np.array([lamp.chance for _, lamp in lamps])
        self._gap_nm = np.array([lamp.gap_nm for _, lamp in lamps])
        self._pull_nm = np.array([lamp.pull_nm for _, lamp in lamps])
        self.lamp = np.array([index for _, index in pairs])
        self.score = np.array([log(p.weight * lamps[index][0]) for p, index in pairs])
        self.mean = np.array([[p.centre_nm, p.half_span_nm, 0, 0, 0] for p, _ in pairs])
        errs = [[p.centre_err_nm, *np.multiply(p.shape_err, p.half_span_nm)] for p, _ in pairs]
        self.covariance = np.square(errs)[:, :, None] * np.eye(_TERMS)
        self.lines = np.empty((len(pairs), 0), dtype=np.intp)

    def pull_nm(self, fwhm: float) -> FloatArray:
        """For each hypothesis and line, the error from blending at this width."""
        blended = self._gap_nm[self.lamp] < _BLEND_WIDTHS * fwhm * np.abs(self.mean[:, 1:2])
        return np.where(blended, self._pull_nm[self.lamp], 0.0)

    def take(self, position: float, err: float, fwhm: float, stray_cost: float) -> None:
        """Branch every hypothesis on what this peak is, and keep the best."""
        basis = position ** np.arange(_TERMS)
        slope = np.abs(self.mean[:, 1:2])
        lever = self.covariance @ basis
        variance = (lever @ basis)[:, None] + (err * slope) ** 2 + self.pull_nm(fwhm) ** 2
        miss = WAVELENGTH_NM - (self.mean @ basis)[:, None]
        chance = self._chance[self.lamp]
        # Densities are relative to that of a stray, which may fall anywhere in 2 * slope nm.
        odds = chance / (1 - chance) * 2 * slope / np.sqrt(2 * np.pi * variance)
        gain = np.log(np.maximum(odds, 1e-300)) - miss**2 / (2 * variance)
        row, column = np.nonzero(self.lines != STRAY)
        gain[row, self.lines[row, column]] = -np.inf
        strays = (self.lines == STRAY).sum(axis=1)
        # This is _log_strays(strays + 1) - _log_strays(strays).
        stray_gain = np.log((strays + 1) ** 2 / (strays + 3)) - stray_cost
        scores = self.score[:, None] + np.column_stack([stray_gain, gain])

        flat = scores.ravel()
        best = np.flatnonzero(flat > flat.max() - 30)
        size = _EARLY_BEAM if self.lines.shape[1] < _EARLY_PEAKS else _BEAM
        if best.size > size:
            best = best[np.argpartition(-flat[best], size)[:size]]
        parent, choice = np.divmod(best, scores.shape[1])
        line = choice - 1
        kalman = lever[parent] * ((line != STRAY) / variance[parent, line])[:, None]
        self.mean = self.mean[parent] + kalman * miss[parent, line][:, None]
        self.covariance = self.covariance[parent] - kalman[:, :, None] * lever[parent][:, None, :]
        self.lines = np.column_stack([self.lines[parent], line])
        self.lamp, self.score = self.lamp[parent], flat[best]

    def final_scores(self) -> FloatArray:
        """The scores, less the cost of the lines that should be on the detector and are not."""
        ends = self.mean @ np.vander([-1.0, 1.0], _TERMS, increasing=True).T
        low, high = ends.min(axis=1, keepdims=True), ends.max(axis=1, keepdims=True)
        expected = (low < WAVELENGTH_NM) & (high > WAVELENGTH_NM)
        row, column = np.nonzero(self.lines != STRAY)
        expected[row, self.lines[row, column]] = True
        # For a line that was matched, this turns the odds in its score into a probability.
        absent = (expected * np.log1p(-self._chance[self.lamp])).sum(axis=1)
        return np.asarray(self.score + absent + _log_strays(0))


def _log_strays(count: int) -> float:
    """The likelihood of so many peaks in random places, under a broad prior on their number."""
    return lgamma(count + 1) - log((count + 1) * (count + 2))


def match_peaks(
    position: FloatArray,
    err: FloatArray,
    height: FloatArray,
    fwhm: float,
    priors: list[Prior],
    lamps: list[tuple[float, Lamp]],
) -> Match:
    """Identify peaks, given brightest first, for lamps with these prior weights."""
    beam = _Beam(priors, lamps)
    for at, sigma, share in zip(position, err, height / height.max(), strict=True):
        beam.take(at, sigma, fwhm, _TALL_STRAY_LOG_COST * share)
    scores = beam.final_scores()
    no_lamp = _NO_LAMP_LOG_PRIOR + _log_strays(position.size)
    total = logsumexp(np.append(scores, no_lamp))
    best = int(scores.argmax())
    line = beam.lines[best]
    return Match(
        line=line,
        probability=np.exp(scores - total) @ (beam.lines == line),
        pull_nm=beam.pull_nm(fwhm)[best, line],
        no_lamp_probability=float(np.exp(no_lamp - total)),
    )
