"""What is known of the ruby doublet before any spectrum is seen."""

from math import exp, expm1

ROOM_TEMPERATURE_K = 296.0
AMBIENT_R1_NM = 694.25
SPLITTING_PER_CM = 29.3
"""Between 29.0 when cold and 29.8 at 300 K (Syassen 2008; Ragan et al. 1992)."""
R1_RANGE_NM = (691.5, 760.0)
"""From cold ruby at ambient pressure, on an axis that reads low, to about 270 GPa."""
WIDEST_LINE_NM = 8.0
PAIR_LINES_PER_CM = (115.0, 155.0, 222.0)
"""Below R1: of chromium pairs, in spectra of seto77/PressureCalculator and Baharis/pRuby."""
SIDEBANDS_PER_CM = (190.0, 760.0)
"""Below R1: the range of the vibronic bands."""

_SHIFT_NM_PER_GPA = 0.365
_SPLITTING_K = 42.0


def to_nm(interval_per_cm: float, at_nm: float) -> float:
    """A small interval of wavenumber, as one of wavelength."""
    return interval_per_cm * at_nm**2 * 1e-7


def to_per_cm(interval_nm: float, at_nm: float) -> float:
    """A small interval of wavelength, as one of wavenumber."""
    return interval_nm / at_nm**2 * 1e7


def thermal_width_per_cm(temperature_k: float) -> float:
    """Full width of R1 in an unstrained crystal (Syassen 2008; extrapolated above 300 K)."""
    return 0.59 + 129.0 / expm1(763.0 / max(temperature_k, 10.0))


def r2_population(temperature_k: float) -> float:
    """Boltzmann factor of R2 against R1."""
    return exp(-_SPLITTING_K / max(temperature_k, 1.0))


def r2_ratio(temperature_k: float | None) -> float:
    """The usual height of R2 against R1. Polarisation changes it threefold (Ragan et al. 1992)."""
    return 0.7 * r2_population(temperature_k or ROOM_TEMPERATURE_K)


def rough_gpa(r1_nm: float) -> float:
    """Good enough to say how much stress there can be."""
    return max(r1_nm - AMBIENT_R1_NM, 0.0) / _SHIFT_NM_PER_GPA
