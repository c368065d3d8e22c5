"""The published scales, by sensor and name."""

import difflib
from collections.abc import Callable
from functools import partial

from ruby_calibration.errors import InputError
from ruby_calibration.optical.forms import (
    Exponential,
    Form,
    Frequency,
    Linear,
    Parabola,
    Power,
    Quadratic,
    Rational,
    ShiftQuadratic,
)
from ruby_calibration.optical.scale import Scale
from ruby_calibration.optical.temperature import (
    DIAMOND_MODEL,
    ROOM_K,
    SAMARIUM_MODEL,
    TemperatureModel,
)
from ruby_calibration.pressure import ROOM_RANGE_K
from ruby_calibration.sensor import Sensor

_RUBY = (
    Scale(
        name="piermarini1975",
        form=Linear(2.740),
        range_gpa=(0.0, 19.5),
        accuracy=0.016 / 2.740 + 0.024,  # the slope's 95 % interval, and the NaCl scale under it
        note="against NaCl",
        citation="Piermarini et al. 1975, J. Appl. Phys. 46, 2774",
    ),
    Scale(
        name="mao1978",
        form=Power(1904.0, 5.0),
        range_gpa=(6.0, 100.0),
        note="non-hydrostatic",
        citation="Mao et al. 1978, J. Appl. Phys. 49, 3276",
    ),
    Scale(
        name="mao1986",
        form=Power(1904.0, 7.665),
        range_gpa=(0.0, 80.0),
        note="argon",
        citation="Mao et al. 1986, J. Geophys. Res. 91, 4673",
    ),
    Scale(
        name="zha2000",
        form=Power(1904.0, 7.715),
        range_gpa=(0.0, 55.0),
        accuracy=0.01,
        note="helium",
        citation="Zha et al. 2000, Proc. Natl. Acad. Sci. 97, 13494",
    ),
    Scale(
        name="holzapfel2003",
        form=Exponential(1820.0, 14.0, 7.3),
        range_gpa=(0.0, 150.0),
        citation="Holzapfel 2003, J. Appl. Phys. 93, 1813",
    ),
    Scale(
        name="kunc2003",
        form=Frequency(1860.0, 7.75),
        range_gpa=(0.0, 150.0),
        note="as quoted by Syassen 2008",
        citation="Kunc et al. 2003, Phys. Rev. B 68, 094107",
    ),
    Scale(
        name="dewaele2004",
        form=Power(1904.0, 9.5),
        range_gpa=(0.0, 153.0),
        note="helium",
        citation="Dewaele et al. 2004, Phys. Rev. B 70, 094112",
    ),
    Scale(
        name="holzapfel2005",
        form=Exponential(1845.0, 14.7, 7.5),
        range_gpa=(0.0, 150.0),
        note="proposed to 300 GPa",
        citation="Holzapfel 2005, High Press. Res. 25, 87",
    ),
    Scale(
        name="chijioke2005",
        form=Power(1876.0, 10.71),
        range_gpa=(0.0, 150.0),
        citation="Chijioke et al. 2005, J. Appl. Phys. 98, 114905",
    ),
    Scale(
        name="dorogokupets2007",
        form=Quadratic(1884.0, 5.5),
        range_gpa=(0.0, 150.0),
        citation="Dorogokupets & Oganov 2007, Phys. Rev. B 75, 024115",
    ),
    Scale(
        name="dewaele2008",
        form=Power(1920.0, 9.61),
        range_gpa=(0.0, 153.0),
        note="helium",
        citation="Dewaele et al. 2008, Phys. Rev. B 78, 104102",
    ),
    Scale(
        name="jacobsen2008",
        form=Power(1904.0, 10.32),
        range_gpa=(0.0, 118.0),
        note="helium",
        citation="Jacobsen et al. 2008, Am. Mineral. 93, 1823",
    ),
    Scale(
        name="syassen2008",
        form=Quadratic(1870.0, 5.9),
        range_gpa=(0.0, 150.0),
        citation="Syassen 2008, High Press. Res. 28, 75",
    ),
    Scale(
        name="sokolova2013",
        form=Quadratic(1870.0, 6.0),
        range_gpa=(0.0, 150.0),
        citation="Sokolova et al. 2013, Russ. Geol. Geophys. 54, 181",
    ),
    Scale(
        name="kraus2016",
        form=Power(1915.1, 10.603),
        range_gpa=(0.0, 150.0),
        accuracy=0.03,
        note="accuracy as quoted for 150 GPa",
        citation="Kraus et al. 2016, Phys. Rev. B 93, 134105",
    ),
    Scale(
        name="ruby2020",
        form=Quadratic(1870.0, 5.63),
        range_gpa=(0.0, 150.0),
        accuracy=0.025,
        note="helium",
        citation="Shen et al. 2020, High Press. Res. 40, 299",
    ),
)

_samarium = partial(Scale, sensor=Sensor.SAMARIUM, thermal=SAMARIUM_MODEL)
_SAMARIUM = (
    _samarium(
        name="datchi1997",
        form=Rational(4.032, 9.29e-3, 2.32e-2),
        reference=685.41,
        range_gpa=(0.0, 124.0),
        note="helium; against mao1986",
        citation="Datchi et al. 1997, J. Appl. Phys. 81, 3333",
    ),
    _samarium(
        name="datchi2007",
        form=Rational(3.989, 0.006915, 0.0166),
        reference=685.41,
        range_gpa=(0.0, 124.0),
        note="against dorogokupets2007; range assumed from datchi1997",
        citation="Datchi et al. 2007, High Press. Res. 27, 447",
    ),
    _samarium(
        name="rashchenko2015",
        form=Power(2836.0, -14.3),
        reference=685.51,
        range_gpa=(0.0, 60.0),
        note="against Sm:YAG",
        citation="Rashchenko et al. 2015, J. Appl. Phys. 117, 145902",
    ),
    _samarium(
        name="rashchenko2015-rational",
        form=Rational(4.20, 0.020, 0.036),
        reference=685.51,
        range_gpa=(0.0, 120.0),
        citation="Rashchenko et al. 2015, J. Appl. Phys. 117, 145902",
    ),
)

_diamond = partial(Scale, sensor=Sensor.DIAMOND, thermal=DIAMOND_MODEL)
_DIAMOND = (
    _diamond(
        name="akahama2006",
        form=Quadratic(547.0, (3.75 - 1) / 2),
        reference=1334.0,
        range_gpa=(0.0, 310.0),
        accuracy=0.03,
        citation="Akahama & Kawamura 2006, J. Appl. Phys. 100, 043516",
    ),
    _diamond(
        name="akahama2010",
        form=Parabola(3141.0, -4.157, 1.429e-3),
        reference=1334.0,
        range_gpa=(200.0, 410.0),
        note="uses no reference",
        citation="Akahama & Kawamura 2010, J. Phys. Conf. Ser. 215, 012195",
    ),
    _diamond(
        name="eremets2023",
        form=Quadratic(517.0, 764.0 / 517.0),
        reference=1332.5,
        range_gpa=(0.0, 500.0),
        citation="Eremets et al. 2023, Nat. Commun. 14, 907",
    ),
)


def _cbn(
    name: str,
    form_at: Callable[[float], Form],
    zero: tuple[float, float, float],
    limits: tuple[float, float],
    citation: str,
) -> Scale:
    """A scale whose zero is a quadratic in temperature, valid up to `limits` (GPa, K)."""
    a, b, c = zero
    return Scale(
        name=name,
        sensor=Sensor.CBN,
        form=form_at(ROOM_K),
        form_at=form_at,
        reference=round(a + ROOM_K * (b + c * ROOM_K), 4),
        thermal=TemperatureModel(name, (ROOM_RANGE_K[0], limits[1]), lambda t: t * (b + c * t)),
        range_gpa=(0.0, limits[0]),
        note=f"to {limits[1]:g} K",
        citation=citation,
    )


_CBN = (
    _cbn(
        "datchi2004",
        lambda t: ShiftQuadratic(3.07 + t * (1.25e-3 - 1.03e-6 * t), -0.0103),
        zero=(1058.3, -9.3e-3, -1.54e-5),
        limits=(21.0, 723.0),
        citation="Datchi & Canny 2004, Phys. Rev. B 69, 144106",
    ),
    _cbn(
        "goncharov2005",
        lambda t: Power(324.5 - t * (6.13e-3 + 0.94e-6 * t), 3.47 - t * (8.61e-5 + 1.06e-7 * t)),
        zero=(1060.2, -0.010, -1.40e-5),
        limits=(40.0, 2300.0),
        citation="Goncharov et al. 2005, Phys. Rev. B 72, 100104",
    ),
    _cbn(
        "datchi2007",
        lambda t: Power((396.5 - (t - 300) * (0.0288 + 6.84e-6 * (t - 300))) * 2.876 / 3.62, 2.876),
        zero=(1058.116, -0.0091, -1.54e-5),  # anchored on 1054 cm⁻¹ at 300 K
        limits=(100.0, 1000.0),
        citation="Datchi et al. 2007, Phys. Rev. B 75, 214104",
    ),
)

_SCALES = {
    Sensor.RUBY: _RUBY,
    Sensor.SAMARIUM: _SAMARIUM,
    Sensor.DIAMOND: _DIAMOND,
    Sensor.CBN: _CBN,
}
_DEFAULTS = {
    Sensor.RUBY: "ruby2020",
    Sensor.SAMARIUM: "datchi2007",
    Sensor.DIAMOND: "akahama2006",
    Sensor.CBN: "datchi2007",
}


def scales(sensor: Sensor = Sensor.RUBY) -> tuple[Scale, ...]:
    """A sensor's published scales, oldest first."""
    return _SCALES[sensor]


def get_scale(name: str, sensor: Sensor = Sensor.RUBY) -> Scale:
    """A published scale by author and year, in any case."""
    wanted = "".join(name.lower().split())
    known = {scale.name: scale for scale in scales(sensor)}
    if wanted in known:
        return known[wanted]
    owners = [other for other in Sensor if any(s.name == wanted for s in scales(other))]
    if owners:
        raise InputError(f"{wanted} is a scale for the sensor {' or '.join(owners)}, not {sensor}")
    close = difflib.get_close_matches(wanted, known, n=2, cutoff=0.75)
    advice = f"did you mean {' or '.join(close)}?" if close else f"choose from {', '.join(known)}"
    raise InputError(f"no {sensor} scale {name!r}; {advice}")


def default_scale(sensor: Sensor = Sensor.RUBY) -> Scale:
    """The scale that a sensor uses unless told otherwise."""
    return get_scale(_DEFAULTS[sensor], sensor)
