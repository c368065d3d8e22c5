"""Seeded hard frames with their truth, drawn from the simulated cell's light and detector.

No line here is the pseudo-Voigt that is fitted. Each is a Voigt seen through a slit, with coma.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from math import hypot, isnan, nan

import numpy as np
from numpy.random import Generator

from ruby_calibration import Fit, Status
from ruby_calibration.arrays import FloatArray
from ruby_calibration.optical import Gauge
from ruby_hardware.simulation import light
from ruby_hardware.simulation.readout import Readout
from ruby_hardware.simulation.spectrograph import Spectrograph

MEASURABLE_SIGMAS = 30.0
"""A frame is measurable if R1 alone, of known shape and place, would stand this far above noise."""

_BIAS = 500.0
_MINERALS = (
    ((678.5, 0.5, 0.6), (680.4, 0.6, 1.0), (690.0, 1.0, 0.05), (696.0, 1.2, 0.08), (705, 25, 0.2)),
    ((680.3, 1.0, 0.6), (683.2, 1.2, 1.0), (715.0, 50.0, 0.5)),
    ((675.5, 3, 0.3), (685.6, 1.5, 1.0), (698.0, 3, 0.4), (707.0, 4, 0.45), (717.5, 4, 0.25)),
    ((687.7, 0.7, 0.7), (688.8, 0.7, 1.0), (706.5, 5.0, 0.5), (725.0, 7.0, 0.2)),
    ((688.9, 0.9, 0.5), (706.2, 1.0, 1.0), (750.0, 60.0, 0.3)),
    ((698.3, 0.5, 1.0), (704.0, 0.6, 0.25), (718.0, 9.0, 0.2)),
    ((689.8, 1.0, 0.5), (696.7, 1.2, 1.0), (720.0, 50.0, 0.4)),
)
"""(nm, width, height), like chromium in alexandrite, emerald, spinel, YAG, kyanite, MgO, Ga2O3."""


@dataclass
class Scene:
    """A frame while it is being drawn, in electrons, and then as the fit gets it."""

    kind: str
    rng: Generator
    optics: Spectrograph = field(init=False)
    electrons: FloatArray = field(init=False)
    x: FloatArray = field(init=False)
    y: FloatArray = field(init=False)
    r1_nm: float = nan
    """NaN without ruby. Of two rubies, the brighter one that is under pressure."""
    r1_light: FloatArray | None = None
    """Of R1 alone, where the frame should give a value."""
    height: float = nan
    measurable: bool = False
    readout: Readout = field(default_factory=Readout)
    full_scale: float = 1e9
    options: dict[str, float] = field(default_factory=dict)

    def between(self, low: float, high: float) -> float:
        """Uniform in the logarithm."""
        return float(low * (high / low) ** self.rng.random())

    def look_at(self, blue_nm: float, red_nm: float, widest_pixel_nm: float = 0.2) -> None:
        """Choose a spectrometer, with a curved axis, that shows this range."""
        rng = self.rng
        pixels = int(rng.choice([1024, 1340, 2048, 3648]))
        pixel_nm = max(self.between(0.015, widest_pixel_nm), 1.02 * (red_nm - blue_nm) / pixels)
        start = blue_nm - rng.random() * (pixels * pixel_nm - red_nm + blue_nm)
        t = np.linspace(0, 1, pixels)
        axis = start + pixels * pixel_nm * (t + 0.015 * t * (1 - t))
        blur_nm = max(self.between(0.04, 0.35), 1.8 * pixel_nm)
        slit_nm = blur_nm * rng.uniform(0, 1.3)
        self.optics = Spectrograph(axis, blur_nm, slit_nm, rng.uniform(-0.04, 0.04))
        self.electrons = np.zeros(pixels)

    def grain(self, gpa: float, stress: float, **traits: float) -> light.Ruby:
        """A ruby of any chromium content and orientation, in a medium of this stress."""
        kelvin = self.options.get("temperature_k", 296.0)
        ratio, pairs, bands = self.rng.uniform((0.45, 0.005, 0.01), (0.78, 0.08, 0.07))
        ruby = light.Ruby(Gauge(temperature_k=kelvin).position(gpa), kelvin)
        ruby = ruby._replace(r2_ratio=ratio, pair_lines=pairs, sidebands=bands)
        return ruby.loaded(gpa, stress)._replace(**traits)

    def measure(
        self, ruby: light.Ruby, height: float = 0.0, pixel_nm: float = 0.2, from_nm: float = 999.0
    ) -> None:
        """Point a spectrometer at the ruby whose R1 is the truth."""
        room_nm = 2 + 0.1 * ruby.strain_width + ruby.gradient_nm + ruby.temperature_k / 150
        self.look_at(min(ruby.r1_nm - 2 - room_nm, from_nm), ruby.r1_nm + room_nm, pixel_nm)
        self.r1_nm, self.height = ruby.r1_nm, height or self.between(200, 60_000)
        self.electrons += self.height * ruby.light(self.optics)
        alone = ruby._replace(r2_ratio=0.0, pair_lines=0.0, sidebands=0.0)
        self.r1_light = self.height * alone.light(self.optics)

    def glow(self, height: float, fringes: float = 0.0) -> None:
        """The anvils' fluorescence, with the fringes of the gap between them."""
        rng, optics = self.rng, self.optics
        band = optics.band(rng.uniform(620, 780), rng.uniform(60, 200))
        band /= np.interp(700 if isnan(self.r1_nm) else self.r1_nm, optics.axis_nm, band) + 0.05
        self.electrons += (
            height * band * optics.fringes(fringes, self.between(1.5, 20), rng.random() * 7)
        )

    def rays(self, places_nm: FloatArray, height: float) -> None:
        """Cosmic rays of one to four pixels."""
        for start in self.optics.axis_nm.searchsorted(places_nm):
            hit = self.electrons[start : start + self.rng.choice([1, 1, 2, 2, 3, 4])]
            hit += height * self.between(0.3, 20) * self.rng.uniform(0.3, 1, hit.size)

    def anywhere(self, most: int) -> FloatArray:
        """Up to this many wavelengths of the axis."""
        return self.rng.choice(self.optics.axis_nm, self.rng.integers(1, most))


def _any_ruby(s: Scene, pixel_nm: float = 0.2, height: float = 0.0) -> None:
    """Up to 60 GPa, in a medium from helium to salt."""
    s.measure(s.grain(60 * s.rng.random() ** 1.5, s.rng.random() ** 2), height, pixel_nm)


def _plain(s: Scene) -> None:
    s.measure(s.grain(120 * s.rng.random() ** 2, 0.0))


def _stressed(s: Scene) -> None:
    s.measure(s.grain(s.rng.uniform(5, 80), s.rng.uniform(0.3, 1.1)))


def _glow(s: Scene) -> None:
    _any_ruby(s)
    s.glow(s.height * s.between(0.3, 10))


def _hot(s: Scene) -> None:
    s.options["temperature_k"] = s.rng.uniform(350, 700)
    s.measure(s.grain(s.rng.uniform(0, 40), s.rng.uniform(0, 0.3)))
    furnace = light.thermal_glow(s.optics, s.rng.uniform(900, 2500), s.r1_nm)
    s.electrons += s.height * s.between(0.02, 3) * furnace


def _cold(s: Scene) -> None:
    s.options["temperature_k"] = s.between(4, 200)
    s.measure(s.grain(s.rng.uniform(0, 40), s.rng.uniform(0, 0.3)), pixel_nm=0.08)


def _exported(s: Scene) -> None:
    """Smoothed, with unequal odd and even pixels, or on a rounded axis."""
    _any_ruby(s, 0.06)
    faults = {"boxcar_pixels": s.rng.choice([3, 5, 7]), "odd_even": s.between(0.005, 0.05)}
    faults["axis_decimals"] = s.rng.choice([1, 2, 2])
    s.readout = Readout(**{name: value for name, value in faults.items() if s.rng.random() < 0.5})


def _fringes(s: Scene) -> None:
    _any_ruby(s)
    s.glow(s.height * s.between(0.05, 2), s.between(0.01, 0.1))
    s.electrons *= s.optics.fringes(s.between(0.003, 0.05), s.rng.uniform(3, 6), s.rng.random() * 7)


def _weak(s: Scene) -> None:
    _any_ruby(s, height=s.between(8, 200))


def _megabar(s: Scene) -> None:
    gpa = s.rng.uniform(70, 140)
    ruby = s.grain(gpa, s.rng.uniform(0.1, 1.1), strain_width=s.rng.uniform(35, 85))
    s.measure(ruby, s.between(60, 3000))
    s.glow(s.height * s.between(1, 20))


def _gradient(s: Scene) -> None:
    gpa = s.rng.uniform(10, 80)
    s.measure(s.grain(gpa, s.rng.uniform(0, 0.6), gradient_nm=min(s.between(0.5, 5), gpa / 8)))


def _ambient_ruby(s: Scene) -> None:
    s.measure(s.grain(s.between(3, 120), s.rng.random() ** 2), s.between(200, 8000), from_nm=689.0)
    s.electrons += s.height * s.between(0.5, 12) * s.grain(0.0, 0.0).light(s.optics)


def _second_ruby(s: Scene, least_gpa: float, most_gpa: float) -> None:
    gpa, stress = s.rng.uniform(5, 60), 0.5 * s.rng.random() ** 2
    apart_gpa = s.between(least_gpa, most_gpa)
    other_gpa = gpa + apart_gpa * (s.rng.choice([-1, 1]) if gpa - apart_gpa > 3 else 1)
    s.measure(s.grain(gpa, stress))
    s.electrons += s.height * s.rng.uniform(0.2, 0.9) * s.grain(other_gpa, stress).light(s.optics)


def _lamp_line(s: Scene) -> None:
    _any_ruby(s, 0.08)
    s.electrons += s.height * s.between(0.1, 10) * s.optics.line(s.r1_nm + s.rng.uniform(-3, 2))


def _samarium_too(s: Scene) -> None:
    gpa = s.rng.uniform(0, 50)
    s.measure(s.grain(gpa, 0.5 * s.rng.random()), from_nm=682.0)
    s.electrons += (
        s.height * s.between(0.2, 3) * light.samarium_light(s.optics, 685.41 + 0.25 * gpa)
    )


def _cosmic_rays(s: Scene) -> None:
    _any_ruby(s, 0.12)
    s.rays(s.anywhere(12), s.height)
    s.rays(s.r1_nm + s.rng.uniform(-0.8, 0.8, s.rng.integers(1, 3)), s.height)


def _edge(s: Scene) -> None:
    _any_ruby(s)
    axis, cut_nm = s.optics.axis_nm, s.r1_nm + s.rng.uniform(-2.5, 1.0)
    keep = axis < cut_nm if s.rng.random() < 0.5 else axis > cut_nm
    s.optics, s.electrons, s.r1_light = Spectrograph(axis[keep], 0.0), s.electrons[keep], None


def _saturated(s: Scene) -> None:
    """Hard or softly, at a full scale that is given or not, and perhaps flat-fielded."""
    _any_ruby(s, height=s.between(30_000, 200_000))
    s.full_scale, s.r1_light = round(_BIAS + s.height / s.between(1.05, 5)), None
    way = s.rng.integers(4)
    s.readout = Readout(s.rng.uniform(0.6, 0.9) if way == 2 else 1.0, 0.01 * (way == 3))
    if way == 0:
        s.options["saturation"] = s.full_scale


def _empty(s: Scene) -> None:
    nm = s.rng.uniform(694, 730)
    s.look_at(nm - 6, nm + 3)
    s.readout = Readout(boxcar_pixels=s.rng.choice([1, 1, 1, 3, 7]))


def _only_glow(s: Scene) -> None:
    _empty(s)
    s.glow(s.between(100, 50_000), s.between(0.01, 0.2) * s.rng.integers(2))
    s.electrons *= s.optics.fringes(s.between(0.001, 0.1), s.between(1, 8), s.rng.random() * 7)


def _only_rays(s: Scene) -> None:
    _empty(s)
    s.readout = Readout()
    s.rays(s.anywhere(25), 1000)


def _only_lamp(s: Scene) -> None:
    _empty(s)
    s.optics = Spectrograph(s.optics.axis_nm, hypot(s.optics.blur_nm, s.between(0.02, 1.2)))
    gas, seed = s.rng.choice(["neon", "argon"]), s.rng.integers(2**32)
    s.electrons += s.between(300, 60_000) * light.lamp_light(s.optics, gas, seed)


def _one_line(s: Scene) -> None:
    nm = s.rng.uniform(693, 735)
    s.look_at(nm - 6, nm + 3)
    s.electrons += s.between(30, 60_000) * s.optics.line(nm, s.between(0.05, 1.1))


def _only_samarium(s: Scene) -> None:
    nm = 685.41 + 20 * s.rng.random() ** 2
    s.look_at(nm + s.rng.uniform(0, 10), nm + 16)
    s.electrons += s.between(500, 60_000) * light.samarium_light(s.optics, nm)


def _mineral(s: Scene) -> None:
    s.look_at(s.rng.uniform(672, 690), 712)
    height, shift_nm = s.between(500, 60_000), s.rng.uniform(-0.5, 0.5)
    for nm, width_nm, share in _MINERALS[s.rng.integers(len(_MINERALS))]:
        s.electrons += height * share * s.optics.line(nm + shift_nm, 0.6 * width_nm, 0.6 * width_nm)


UNDISTURBED: dict[str, Callable[[Scene], None]] = {
    "plain": _plain,
    "stressed": _stressed,
    "glow": _glow,
    "hot": _hot,
    "cold": _cold,
    "exported": _exported,
}
WITHOUT_RUBY: dict[str, Callable[[Scene], None]] = {
    "noise only": _empty,
    "glow only": _only_glow,
    "rays only": _only_rays,
    "lamp only": _only_lamp,
    "one line": _one_line,
    "samarium only": _only_samarium,
    "mineral": _mineral,
}
KINDS: dict[str, Callable[[Scene], None]] = {
    **UNDISTURBED,
    "fringes": _fringes,
    "weak": _weak,
    "megabar": _megabar,
    "gradient": _gradient,
    "ambient ruby": _ambient_ruby,
    "two rubies": lambda s: _second_ruby(s, 4, 30),
    "close rubies": lambda s: _second_ruby(s, 1.2, 4),
    "lamp line": _lamp_line,
    "samarium too": _samarium_too,
    "cosmic rays": _cosmic_rays,
    "edge": _edge,
    "saturated": _saturated,
    **WITHOUT_RUBY,
}


def hard_frame(seed: int, exposure: int = 0) -> Scene:
    """The kinds take turns. Another exposure shows the same scene under other noise."""
    kind = list(KINDS)[seed % len(KINDS)]
    scene = Scene(kind, np.random.default_rng(seed))
    KINDS[kind](scene)
    _detect(scene, np.random.default_rng((seed, exposure)))
    return scene


def outcomes(scene: Scene, fit: Fit) -> list[str]:
    """The status, and what went wrong.

    A good value off by more than both 0.05 nm and 5σ is "wrong", and such a suspect one is
    "misjudged". A value without ruby is "invented", and a measurable frame without one "missed".
    """
    found = [fit.status.value, *["measurable"] * scene.measurable]
    if scene.measurable and fit.status is Status.SUSPECT:
        found.append("doubted")
    if fit.status is Status.REJECTED:
        return found + ["missed"] * scene.measurable
    if isnan(scene.r1_nm):
        return [*found, "invented"]
    if not abs(fit.r1_nm - scene.r1_nm) <= max(0.05, 5 * fit.r1_err_nm):
        found.append("wrong" if fit.status is Status.GOOD else "misjudged")
    return found


def _detect(s: Scene, noise: Generator) -> None:
    read_noise, dark = s.between(2, 15), s.between(1, 300)
    if s.r1_light is not None:
        sigmas = np.sqrt(np.sum(s.r1_light**2 / (s.electrons + dark + read_noise**2)))
        s.measurable = bool(sigmas > MEASURABLE_SIGMAS)
    s.x = s.readout.axis(s.optics.axis_nm)
    s.y = s.readout.counts(
        s.electrons + dark, noise, read_noise=read_noise, bias=_BIAS, full_scale=s.full_scale
    )
    # What acquisition programs do to counts.
    if s.y.size and "saturation" not in s.options and s.rng.random() < 0.3:
        s.y = (s.y - np.median(s.y)) * s.between(1e-4, 100)
    if s.rng.random() < 0.1:
        s.y[s.rng.random(s.y.size) < 0.01] = nan
    if s.rng.random() < 0.2:
        s.x, s.y = s.x[::-1].copy(), s.y[::-1].copy()
