"""What a ruby's doublet is expected to look like, and how far a fitted one is from that.

The allowances are our own, set wide around the measured spectra that `docs/fit.md` names.
"""

from functools import lru_cache
from math import hypot, inf, log, sqrt

from ruby_calibration.fit import physics
from ruby_calibration.fit.physics import AMBIENT_R1_NM, ROOM_TEMPERATURE_K, SPLITTING_PER_CM
from ruby_calibration.spectrum.solver import Line
from ruby_calibration.spectrum.window import Start

TEXTBOOK = 7.0
"""The oddness within which nine rubies in ten lie."""
_COLD_K, _HOTTEST_K = 100.0, 3000.0
_WIDTH_RATIO = 0.83
_RATIO = physics.r2_ratio(None)
_SHARPEST_WARM_NM = 0.45
_AXIS_ERR_NM = 0.45


class Prior:
    """Of a ruby at this temperature, or at one that nobody has stated."""

    def __init__(self, kelvin: float | None) -> None:
        self.kelvin = kelvin
        self.is_cold = kelvin is not None and kelvin <= _COLD_K
        """R1 may then stand alone."""
        self.ratio = physics.r2_ratio(kelvin)
        # A slit makes even a cold line as wide as a warm one.
        warm_k = max(kelvin or 0.0, ROOM_TEMPERATURE_K)
        self.thermal_per_cm = physics.thermal_width_per_cm(warm_k)
        self.ambient_nm = AMBIENT_R1_NM + _AXIS_ERR_NM + 0.0075 * (warm_k - ROOM_TEMPERATURE_K)
        """Below it, a ruby may lie outside the cell, in the room's heat or in the cell's."""

    def is_too_sharp(self, ruby: Line) -> bool:
        """Whether only cold, of which there is no word, would make the lines so sharp."""
        return ruby.fwhm < _SHARPEST_WARM_NM and (self.kelvin or inf) > 250

    def explained_width_nm(self, r1_nm: float) -> float:
        """By heat and pressure. In a solid medium, R1 gains 1.1 cm⁻¹/GPa."""
        return physics.to_nm(1.4 * self.thermal_per_cm + 1.1 * physics.rough_gpa(r1_nm), r1_nm)

    def parting_per_cm(self, ruby: Line) -> float:
        """How much wider the splitting is than hydrostatic pressure leaves it, or narrower."""
        excess = physics.to_per_cm(ruby.splitting, ruby.centre) - SPLITTING_PER_CM
        # Pressure narrows it by an unknown law: at most, it stays as it is in nm.
        narrowing = SPLITTING_PER_CM * max(1 - (AMBIENT_R1_NM / ruby.centre) ** 2, 0.0)
        return excess if excess > 0 else min(excess + narrowing, 0.0)

    def usual(self, height: float, r1_nm: float, fwhm_nm: float) -> Line:
        """The textbook doublet with this R1."""
        splitting_nm = physics.to_nm(SPLITTING_PER_CM, r1_nm)
        return Line(height, r1_nm, fwhm_nm, 0.6, max(self.ratio, 0.01), splitting_nm, _WIDTH_RATIO)

    def from_r2(self, r2: Line) -> Line:
        """The textbook doublet with this R2."""
        r1_nm = r2.centre + physics.to_nm(SPLITTING_PER_CM, r2.centre)
        return self.usual(r2.height / _RATIO, r1_nm, r2.fwhm / _WIDTH_RATIO)

    def from_one(self, line: Line) -> Line:
        """The doublet that would look most like this one line."""
        splitting = physics.to_nm(SPLITTING_PER_CM, line.centre)
        share = min(max(line.fwhm / splitting - 0.7, 0.0), 1.0) * self.ratio / (1 + self.ratio)
        fwhm = sqrt(line.fwhm**2 - min(3 * share * splitting**2, 0.5 * line.fwhm**2))
        return self.usual(line.height * (1 - 0.7 * share), line.centre + share * splitting, fwhm)

    def start(self, ruby: Line, tolerant: float) -> Start:
        """The ruby, with the priors that hold R2 where the spectrum says little about it.

        A fit that is not `tolerant` of a wrong shape keeps the lines symmetric.
        """
        nm_per_cm, gpa = ruby.centre**2 * 1e-7, physics.rough_gpa(ruby.centre)
        stress = self._stress_per_cm(ruby.fwhm / nm_per_cm, gpa)
        splitting = (SPLITTING_PER_CM + min(0.6 * stress, 0.15 * gpa)) * nm_per_cm
        usual = (0.0, 0.0, 0.0, 0.6, self.ratio, splitting, _WIDTH_RATIO, 0.0, 0.0)
        of_r2 = (0.14 + 0.005 * stress, (1.2 + 0.7 * stress) * nm_per_cm, 0.14)
        leeway = (inf, inf, inf, 0.35, *of_r2, inf if ruby.spread else 0.0, 0.15 * tolerant)
        return (*ruby[:-1], ruby.tail if tolerant else 0.0, *usual, *leeway)

    def oddness(self, ruby: Line, slack: float = 1.0) -> float:
        """How unlike ruby this doublet is, as a χ² of its splitting, heights and widths.

        `slack` widens the allowances, for lines that were not fitted.
        """
        _, nm, fwhm, _, ratio, splitting_nm, width_ratio, spread, _ = ruby
        if not physics.R1_RANGE_NM[0] < nm < physics.R1_RANGE_NM[1]:
            return inf
        nm_per_cm, gpa = nm * nm * 1e-7, physics.rough_gpa(nm)
        stress = self._stress_per_cm(fwhm / nm_per_cm, gpa)
        excess = self.parting_per_cm(ruby)
        if excess > 0:
            leeway = slack * (0.8 + 0.9 * fwhm)
            stressed = (excess / (leeway + stress)) ** 2 + 2 * log(1 + stress / leeway)
            oddness = min((excess / leeway) ** 2, stressed)
        else:
            oddness = (excess / (slack * (1.1 + 0.25 * fwhm))) ** 2

        # Lines too sharp for room temperature are cold, whether or not anyone says so.
        may_be_cold = self.kelvin is None and fwhm < _SHARPEST_WARM_NM
        faintest = 0.15 if may_be_cold else 0.9 * min(self.ratio, _RATIO)
        unequal = log((ratio + 0.02) / (min(max(ratio, faintest), 1.07 * _RATIO) + 0.02))
        oddness += (unequal / (slack * (0.24 + 0.006 * stress))) ** 2
        oddness += (log(width_ratio / _WIDTH_RATIO) / (0.21 * slack)) ** 2

        widest = 1.7 + 1.1 * self.thermal_per_cm * nm_per_cm + 0.035 * gpa
        widest = min(max(widest, 1.2 * splitting_nm), physics.WIDEST_LINE_NM)
        return oddness + (max(hypot(fwhm, 0.65 * spread) / widest - 1, 0.0) / 0.08) ** 2

    def _stress_per_cm(self, fwhm_per_cm: float, gpa: float) -> float:
        """How far stress may have parted the lines. It is never so even as to leave them sharp."""
        if fwhm_per_cm < self.thermal_per_cm:
            return 0.0
        return min((fwhm_per_cm - self.thermal_per_cm) * min(0.4 + gpa / 75, 1.2), 11 + 0.12 * gpa)


def prior_of(temperature_k: float | None) -> Prior:
    """To the kelvin, so that a thermometer's last digits do not end the tracking."""
    if temperature_k is None or not 0 < temperature_k < inf:
        return _prior_at(None)
    return _prior_at(max(round(min(temperature_k, _HOTTEST_K)), 1))


_prior_at = lru_cache(maxsize=4)(Prior)
