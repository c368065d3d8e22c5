"""Gauges that turn one kind of reading straight into pressure."""

import math
from typing import Annotated

import typer

from ruby_calibration.errors import InputError
from ruby_ioc.cli.arguments import ErrOption, numbers, option, positive, sigma
from ruby_ioc.cli.output import Format, FormatOption, warn
from ruby_ioc.cli.pressure_rows import pressure_row, print_pressures

R0Option = Annotated[float, positive("The resistance at zero pressure, ohm.")]


def manganin(
    values: Annotated[list[float], numbers("OHM", "Resistances.")],
    r0: R0Option,
    a: Annotated[
        float | None, option("From `calibrate manganin`, GPa. By default, a typical wire's.")
    ] = None,
    b: Annotated[float, option("The quadratic coefficient, GPa.")] = 0.0,
    max_gpa: Annotated[float, positive("The top of the coil's calibration.")] = 2.5,
    accuracy: Annotated[float | None, positive("Of that calibration, in percent.")] = None,
    err: ErrOption = 0.0,
    r0_err: Annotated[float, sigma("One sigma of --r0.")] = 0.0,
    temperature_err: Annotated[float, sigma("How far it may have drifted since --r0, K.")] = 0.0,
    form: FormatOption = Format.TABLE,
) -> None:
    """The resistance of a manganin coil.

    P = a*x + b*x^2, with x = R/R0 - 1.
    """
    from ruby_calibration.gauges.manganin import ManganinCoil

    coil = ManganinCoil(
        r0_ohm=r0,
        a_gpa=a,
        b_gpa=b,
        max_gpa=max_gpa,
        accuracy=math.nan if accuracy is None else accuracy / 100,
        r0_err_ohm=r0_err,
        temperature_err_k=temperature_err,
    )
    if a is None:
        warn("no --a: this is for a typical wire, and wires differ by 9 %")
    print_pressures([pressure_row(coil.pressure(r, err), resistance_ohm=r) for r in values], form)


def piston(
    values: Annotated[list[float], numbers("KG", "Masses, the piston's included.")],
    area: Annotated[float, positive("The effective area at zero pressure, mm2.")],
    err: ErrOption = 0.0,
    area_err: Annotated[float, sigma("One sigma of --area.")] = 0.0,
    distortion: Annotated[float, option("The area grows by this fraction per GPa.")] = 0.0,
    expansion: Annotated[float, option("The area grows by this fraction per K.")] = 0.0,
    warming: Annotated[float, option("Above the temperature of --area, K.")] = 0.0,
    gravity: Annotated[float, positive("Local, m/s2.")] = 9.80665,
    air_density: Annotated[float, option("kg/m3.")] = 1.2,
    mass_density: Annotated[float, option("Of the weights, kg/m3.")] = 8000.0,
    head: Annotated[float, option("The piston's height above the sample, m.")] = 0.0,
    fluid_density: Annotated[float, option("kg/m3.")] = 0.0,
    form: FormatOption = Format.TABLE,
) -> None:
    """The free-piston (dead-weight) gauge."""
    from ruby_calibration.gauges.piston import FreePiston

    gauge = FreePiston(
        area_mm2=area,
        area_err_mm2=area_err,
        distortion_per_gpa=distortion,
        expansion_per_k=expansion,
        warming_k=warming,
        gravity_m_per_s2=gravity,
        air_kg_per_m3=air_density,
        weights_kg_per_m3=mass_density,
        head_m=head,
        fluid_kg_per_m3=fluid_density,
    )
    print_pressures([pressure_row(gauge.pressure(kg, err), mass_kg=kg) for kg in values], form)


def absorption(
    absorber: Annotated[str, typer.Argument(metavar="ABSORBER", help="nickel or tlbr.")],
    values: Annotated[list[float], numbers("WAVENUMBER", "Of the band or edge, cm-1.")],
    err: ErrOption = 0.0,
    form: FormatOption = Format.TABLE,
) -> None:
    """The band of nickel dimethylglyoxime, or the edge of TlBr."""
    from ruby_calibration.gauges.absorption import absorption_pressure

    rows = [
        pressure_row(absorption_pressure(absorber, value, err), wavenumber_per_cm=value)
        for value in values
    ]
    print_pressures(rows, form)


def hugoniot(
    values: Annotated[list[float], numbers("US UP", "Shock and particle speeds in pairs, km/s.")],
    density: Annotated[float, positive("Before the shock, g/cm3.")],
    free_surface: Annotated[
        bool, typer.Option("--free-surface", help="UP is the free surface's speed, to be halved.")
    ] = False,
    us_err: Annotated[float, sigma("One sigma of US.")] = 0.0,
    up_err: Annotated[float, sigma("One sigma of UP.")] = 0.0,
    initial: Annotated[float, option("The pressure before the shock, GPa.")] = 0.0,
    yield_strength: Annotated[float, option("To give the hydrostat, GPa.")] = 0.0,
    form: FormatOption = Format.TABLE,
) -> None:
    """The state behind a shock."""
    from ruby_calibration.gauges.hugoniot import shock_state

    if len(values) % 2:
        raise InputError("give the speeds in pairs: the shock's, then the particles'")
    if density > 30:
        raise InputError(f"--density is in g/cm3, and no solid has {density:g}")
    share = 0.5 if free_surface else 1.0
    rows = []
    for shock, speed in zip(values[::2], values[1::2], strict=True):
        # The free surface moves at twice the particle speed only to within 3 %.
        spread = math.copysign(math.hypot(up_err, 0.03 * speed * free_surface), up_err)
        state = shock_state(
            shock,
            share * speed,
            density,
            shock_err_km_per_s=us_err,
            particle_err_km_per_s=share * spread,
            initial_gpa=initial,
            yield_strength_gpa=yield_strength,
        )
        rows.append(
            pressure_row(
                state.pressure,
                us_km_per_s=shock,
                up_km_per_s=share * speed,
                volume_ratio=state.volume_ratio,
                energy_kj_per_g=state.energy_kj_per_g,
            )
        )
    print_pressures(rows, form)
