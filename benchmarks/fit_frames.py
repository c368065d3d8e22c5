"""Seeded hard frames for the ruby fit, with their truth.

No line here is the pseudo-Voigt that is fitted: they are Voigt, Pearson VII, a Lorentzian seen
through a wide slit, or a Voigt with a red tail, each integrated over its pixels.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import exp, expm1, isnan, nan

import numpy as np
from numpy.random import Generator
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.special import voigt_profile

from ruby_calibration import Fit, Status
from ruby_calibration.arrays import FloatArray
from ruby_calibration.lamp import LAMP_LINES_NM

Shape = Callable[[FloatArray], FloatArray]
"""Of the distance from the top in full widths; 1 at the top."""

MEASURABLE_SIGMAS = 30.0
"""A frame is measurable if R1 alone, of known shape and place, would stand this far above noise."""

# Each is (nm, full width in nm, height), and only lifelike.
_SIDEBANDS = ((6.7, 0.9, 0.3), (9.9, 0.9, 0.5), (12.5, 4.0, 0.5), (19.5, 7.0, 1.0))
_SAMARIUM = (
    *((685.4, 0.2, 1.0), (695.4, 0.35, 0.18), (698.6, 0.35, 0.18), (704.6, 0.55, 0.12)),
    *((722.1, 0.45, 0.09), (724.2, 0.5, 0.13), (726.9, 0.45, 0.09), (733.5, 0.7, 0.13)),
)
_MINERALS = (
    ((678.5, 0.5, 0.6), (680.4, 0.6, 1.0), (690.0, 1.0, 0.05), (696.0, 1.2, 0.08), (705, 25, 0.2)),
    ((680.3, 1.0, 0.6), (683.2, 1.2, 1.0), (715.0, 50.0, 0.5)),
    ((675.5, 3, 0.3), (685.6, 1.5, 1.0), (698.0, 3, 0.4), (707.0, 4, 0.45), (717.5, 4, 0.25)),
    ((687.7, 0.7, 0.7), (688.8, 0.7, 1.0), (706.5, 5.0, 0.5), (725.0, 7.0, 0.2)),
    ((688.9, 0.9, 0.5), (706.2, 1.0, 1.0), (750.0, 60.0, 0.3)),
    ((698.3, 0.5, 1.0), (704.0, 0.6, 0.25), (718.0, 9.0, 0.2)),
    ((689.8, 1.0, 0.5), (696.7, 1.2, 1.0), (720.0, 50.0, 0.4)),
)
"""Like chromium in alexandrite, emerald, spinel, YAG, kyanite, MgO and gallium oxide."""


@dataclass
class Scene:
    """A frame while it is being drawn, in electrons, and then as the fit gets it."""

    kind: str
    rng: Generator
    shape: Shape
    x: FloatArray = field(default_factory=lambda: np.empty(0))
    y: FloatArray = field(default_factory=lambda: np.empty(0))
    r1_nm: float = nan
    """NaN without ruby. Of two rubies, the brighter."""
    fwhm_nm: float = nan
    height: float = nan
    measurable: bool = False
    clipped_pixels: int = 0
    options: dict[str, float] = field(default_factory=dict)

    @property
    def pixel_nm(self) -> float:
        return float(abs(self.x[-1] - self.x[0]) / (self.x.size - 1))

    def between(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(low * (high / low) ** self.rng.random())

    def line(self, nm: float, fwhm_nm: float, shape: Shape | None = None) -> FloatArray:
        """A line of height 1, averaged over each pixel."""
        within = self.pixel_nm * (np.array([-1, 0, 1]) / 3)[:, None]
        return np.mean((shape or self.shape)((self.x + within - nm) / fwhm_nm), axis=0)

    def look_at(self, nm: float, fwhm_nm: float, least_pixels: float = 2.5) -> None:
        """Choose a spectrometer, with a curved axis, that shows this line."""
        pixel_nm = min(self.between(0.01, 0.3), fwhm_nm / least_pixels)
        pixel_nm = max(pixel_nm, fwhm_nm / 200)
        pixels = int(self.rng.choice([512, 1024, 1340, 2048, 3648]))
        blue, red = 4 + 2 * fwhm_nm, 1 + 2 * fwhm_nm
        pixels = max(min(pixels, int(400 / pixel_nm)), int((blue + red) / pixel_nm) + 2)
        start = nm - self.rng.uniform(blue, pixels * pixel_nm - red)
        t = np.linspace(0, 1, pixels)
        self.x = start + pixels * pixel_nm * (t + 0.03 * t * (1 - t))
        self.y = np.zeros(pixels)


def gaussian(u: FloatArray) -> FloatArray:
    """The shape of a lamp line."""
    return np.exp(-np.minimum(2.7726 * u * u, 80))


def voigt(lorentzian: float) -> Shape:
    """With this share of its width from the Lorentzian."""
    sigma = max((1 - 0.5346 * lorentzian) ** 2 - 0.2166 * lorentzian**2, 0) ** 0.5 / 2.3548
    return lambda u: (
        voigt_profile(u, sigma, lorentzian / 2) / voigt_profile(0, sigma, lorentzian / 2)
    )


def _any_shape(rng: Generator) -> Shape:
    kind, power, slit, skew = rng.integers(5), *rng.uniform((1, 0.3, 0.02), (4, 0.8, 0.1))
    half = (1 - slit**2) ** 0.5 / 2
    core = voigt(rng.uniform(0.3, 0.95))
    shapes: list[Shape] = [
        core,
        core,
        lambda u: (1 + 4 * (2 ** (1 / power) - 1) * u * u) ** -power,
        lambda u: (
            (np.arctan((u + slit / 2) / half) - np.arctan((u - slit / 2) / half))
            / (2 * np.arctan(slit / 2 / half))
        ),
        lambda u: core(u / (1 + skew * np.sign(u))),
    ]
    return shapes[kind]


def _doublet(s: Scene, nm: float, fwhm_nm: float, splitting_nm: float, ratio: float) -> FloatArray:
    r2 = s.line(nm - splitting_nm, fwhm_nm * s.rng.uniform(0.75, 1.0))
    return s.line(nm, fwhm_nm) + ratio * r2


def _ruby(
    s: Scene,
    *,
    fwhm_nm: float | None = None,
    ratio: float | None = None,
    stress: float = 0.0,
    height: float | None = None,
    least_pixels: float = 2.5,
) -> None:
    rng = s.rng
    shift_nm = 44 * rng.random() ** (0.5 if stress else 1.5)
    s.r1_nm = 694.2 + shift_nm
    s.fwhm_nm = fwhm_nm or rng.uniform(0.5, 1.1)
    s.height = height or s.between(200, 60_000)
    usual_nm = rng.normal(29.5, 0.5) * s.r1_nm**2 * 1e-7
    splitting_nm = usual_nm + stress * (3.5 - usual_nm)
    s.look_at(s.r1_nm, s.fwhm_nm, least_pixels)
    ratio = rng.uniform(0.4, 0.8) if ratio is None else ratio
    s.y += s.height * _doublet(s, s.r1_nm, s.fwhm_nm, splitting_nm, ratio)
    sidebands = s.height * s.between(0.005, 0.12)
    for offset_nm, width_nm, share in _SIDEBANDS:
        s.y += sidebands * share * s.line(s.r1_nm + offset_nm, max(width_nm, s.fwhm_nm), gaussian)
    s.measurable = True


def _continuum(s: Scene, level: float) -> None:
    centre, width = s.rng.uniform(640, 800), s.rng.uniform(40, 200)
    s.y += level * gaussian((s.x - centre) / width)


def _glow(s: Scene, level: float, at_nm: float) -> None:
    exponent = 1.4388e7 / s.rng.uniform(900, 2500) * (1 / at_nm - 1 / s.x)
    s.y += level * (at_nm / s.x) ** 5 * np.exp(exponent)


def _rays(s: Scene, places_nm: FloatArray, height: float) -> None:
    for start in s.x.searchsorted(places_nm):
        hit = s.y[start : start + s.rng.choice([1, 1, 2, 2, 3, 4])]
        hit += height * s.between(0.3, 20) * s.rng.uniform(0.3, 1, hit.size)


def _background(s: Scene) -> None:
    _ruby(s)
    _continuum(s, s.height * s.between(0.3, 10))


def _weak(s: Scene) -> None:
    _ruby(s, height=s.between(8, 200))


def _broad(s: Scene) -> None:
    stress = s.rng.random()
    width = (1.5 + 2 * stress) * s.rng.uniform(0.45, 1.2)
    _ruby(s, fwhm_nm=width, stress=stress, ratio=s.rng.uniform(0.45, 1.05))


def _hot(s: Scene) -> None:
    s.options["temperature_k"] = kelvin = s.rng.uniform(350, 700)
    _ruby(s, fwhm_nm=0.15 + 6.4 / expm1(763 / kelvin) * s.rng.uniform(0.8, 1.1))
    _glow(s, s.height * s.between(0.02, 3), s.r1_nm)


def _cold(s: Scene) -> None:
    s.options["temperature_k"] = kelvin = s.between(4, 200)
    ratio = s.rng.uniform(0.5, 0.9) * exp(-42 / kelvin)
    _ruby(s, fwhm_nm=s.between(0.08, 0.4), ratio=ratio)


def _cosmic_rays(s: Scene) -> None:
    _ruby(s, least_pixels=5)
    _rays(s, s.rng.uniform(s.x[0], s.x[-1], s.rng.integers(12)), s.height)
    _rays(s, s.r1_nm + s.rng.uniform(-1, 1, s.rng.integers(1, 3)) * s.fwhm_nm, s.height)


def _lamp_line(s: Scene) -> None:
    _ruby(s, least_pixels=8)
    width = max(s.fwhm_nm * s.rng.uniform(0.1, 0.45), 2 * s.pixel_nm)
    line = s.line(s.r1_nm + s.rng.uniform(-3, 2), width, gaussian)
    s.y += s.height * s.between(0.1, 10) * line


def _two_rubies(s: Scene) -> None:
    _ruby(s)
    nm = s.r1_nm + s.rng.choice([-1, 1]) * s.between(0.8 * s.fwhm_nm, 12)
    nm = nm if nm > 694 else 2 * s.r1_nm - nm
    splitting_nm = 29.5e-7 * nm**2
    s.y += s.height * s.rng.uniform(0.2, 0.9) * _doublet(s, nm, s.fwhm_nm, splitting_nm, 0.6)
    s.measurable = False


def _edge(s: Scene) -> None:
    _ruby(s)
    cut_nm = s.r1_nm + s.rng.uniform(-2.5, 1.0)
    keep = s.x < cut_nm if s.rng.random() < 0.5 else s.x > cut_nm
    s.x, s.y, s.measurable = s.x[keep], s.y[keep], False


def _saturated(s: Scene) -> None:
    _ruby(s, height=s.between(20_000, 200_000))
    s.measurable = False


def _empty(s: Scene) -> None:
    s.look_at(s.rng.uniform(694, 730), 1.0)


def _only_continuum(s: Scene) -> None:
    _empty(s)
    _continuum(s, s.between(100, 50_000))
    _glow(s, s.between(1, 5000), 720)
    if s.rng.random() < 0.5:
        s.y *= 1 + s.between(0.01, 0.2) * np.sin(2 * np.pi * s.x / s.between(1, 30))


def _only_rays(s: Scene) -> None:
    _empty(s)
    _rays(s, s.rng.uniform(s.x[0], s.x[-1], s.rng.integers(1, 25)), 1000)


def _only_lamp(s: Scene) -> None:
    _empty(s)
    width, height = max(s.between(0.05, 1.2), 2 * s.pixel_nm), s.between(300, 60_000)
    for nm in LAMP_LINES_NM[s.rng.choice(["neon", "argon"])]:
        s.y += height * s.between(0.03, 1) * s.line(nm, width, gaussian)


def _one_line(s: Scene) -> None:
    nm, width = s.rng.uniform(693, 735), s.between(0.1, 1.3)
    s.look_at(nm, width)
    s.y += s.between(30, 60_000) * s.line(nm, width)


def _foreign(s: Scene, lines: tuple[tuple[float, float, float], ...], shift_nm: float) -> None:
    s.look_at(s.rng.uniform(690, 705) + shift_nm, 1.0, 6)
    height, slit_nm = s.between(500, 60_000), max(s.between(0.05, 0.6), 2 * s.pixel_nm)
    for nm, width_nm, share in lines:
        s.y += height * share * s.line(nm + shift_nm, float(np.hypot(width_nm, slit_nm)))


def _samarium(s: Scene) -> None:
    _foreign(s, _SAMARIUM, 20 * s.rng.random() ** 2)


def _mineral(s: Scene) -> None:
    _foreign(s, _MINERALS[s.rng.integers(len(_MINERALS))], s.rng.uniform(-0.5, 0.5))


KINDS: dict[str, Callable[[Scene], None]] = {
    "plain": _ruby,
    "background": _background,
    "weak": _weak,
    "broad": _broad,
    "hot": _hot,
    "cold": _cold,
    "cosmic rays": _cosmic_rays,
    "lamp line": _lamp_line,
    "two rubies": _two_rubies,
    "edge": _edge,
    "saturated": _saturated,
    "noise only": _empty,
    "continuum only": _only_continuum,
    "rays only": _only_rays,
    "lamp only": _only_lamp,
    "one line": _one_line,
    "samarium": _samarium,
    "mineral": _mineral,
}


def hard_frame(seed: int) -> Scene:
    """The kinds take turns."""
    rng = np.random.default_rng(seed)
    kind = list(KINDS)[seed % len(KINDS)]
    scene = Scene(kind, rng, _any_shape(rng))
    KINDS[kind](scene)
    _detect(scene)
    _export(scene)
    return scene


def outcomes(scene: Scene, fit: Fit) -> list[str]:
    """The status, and what went wrong.

    A good value off by more than both 0.05 nm and 5σ is "wrong", and such a suspect one is
    "misjudged". A value without ruby is "invented", and a measurable frame without one "missed".
    """
    found = [fit.status.value, *["measurable"] * bool(scene.measurable)]
    if fit.status is Status.REJECTED:
        return found + ["missed"] * bool(scene.measurable)
    if isnan(scene.r1_nm):
        return [*found, "invented"]
    if not abs(fit.r1_nm - scene.r1_nm) <= max(0.05, 5 * fit.r1_err_nm):
        found.append("wrong" if fit.status is Status.GOOD else "misjudged")
    return found


def _detect(s: Scene) -> None:
    read_noise, dark = s.between(2, 15), s.between(1, 300)
    if s.measurable:
        r1 = s.height * s.line(s.r1_nm, s.fwhm_nm)
        s.measurable = np.sum(r1**2 / (s.y + dark + read_noise**2)) > MEASURABLE_SIGMAS**2
    s.y = np.rint(
        s.rng.poisson(np.minimum(s.y + dark, 1e9)) + s.rng.normal(500, read_noise, s.y.size)
    )
    if s.kind == "saturated":
        full_scale = round(500 + s.height / s.between(1.05, 6))
        s.y = np.minimum(s.y, full_scale)
        s.clipped_pixels = int(np.sum(s.y == full_scale))
        knowledge = s.rng.integers(3)
        if knowledge == 0:
            s.options["saturation"] = full_scale
        elif knowledge == 1:
            s.y -= s.rng.normal(500 + dark, read_noise, s.y.size)


def _export(s: Scene) -> None:
    """What acquisition programs do to counts."""
    rng = s.rng
    if not s.options.get("saturation"):
        if rng.random() < 0.3:
            s.y = (s.y - np.median(s.y) if s.y.size else s.y) * s.between(1e-4, 100)
        pixels = s.fwhm_nm / s.pixel_nm if s.x.size > 1 else 0
        if rng.random() < 0.15 and s.kind not in ("cosmic rays", "rays only") and not pixels < 15:
            size = int(rng.choice([3, 5]))
            boxcar = rng.random() < 0.5
            s.y = uniform_filter1d(s.y, size) if boxcar else gaussian_filter1d(s.y, size / 3)
    if rng.random() < 0.1:
        s.y[rng.random(s.y.size) < 0.01] = nan
    if rng.random() < 0.2:
        s.x, s.y = s.x[::-1], s.y[::-1]
