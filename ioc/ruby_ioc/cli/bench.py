"""`ruby-ioc check`, `laser-off` and `emulate`: the instruments without the IOC."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from ruby_ioc.cli.output import Format, FormatOption, print_rows

ConfigArgument = Annotated[Path, typer.Argument(metavar="CONFIG.toml")]


def check(config: ConfigArgument, form: FormatOption = Format.TABLE) -> None:
    """Validate a configuration, and identify each instrument. Never starts emission.

    Exits with 1 if an instrument does not answer, and with 2 if the file is wrong.
    """
    from ruby_ioc.service.bench_tools import identify_instruments
    from ruby_ioc.service.config import load_config

    rows = list(identify_instruments(load_config(config)))
    print_rows(rows, form)
    raise typer.Exit(0 if all(row["status"] == "ok" for row in rows) else 1)


def laser_off(config: ConfigArgument) -> None:
    """Switch the laser off when no IOC is running. Exits with 1 unless off is confirmed."""
    from ruby_ioc.service.bench_tools import switch_laser_off

    if problem := switch_laser_off(config):
        print(f"ruby-ioc: the laser is NOT confirmed off: {problem}", file=sys.stderr)
        raise typer.Exit(1)
    print("The laser is off.")


def emulate(
    spectrometer: Annotated[
        str, typer.Option(metavar="NAME", help="A wrong name lists the right ones.")
    ] = "ocean-obp",
    laser: Annotated[str, typer.Option(metavar="NAME", help="cobolt, obis or manual.")] = "cobolt",
    extras: Annotated[
        list[str] | None,
        typer.Option(
            "--with",
            metavar="NAME",
            help="power_meter, thermometer, multimeter, oscilloscope, or an actuator: pace, "
            "pace6000, pv_controller or motor. May be repeated.",
        ),
    ] = None,
    pressure: Annotated[float, typer.Option(help="In the cell, GPa.")] = 10.0,
    temperature: Annotated[float, typer.Option(help="Of the cell, K.")] = 296.0,
    brightness: Annotated[float, typer.Option(help="Of the ruby; 1 is normal.")] = 1.0,
    seed: Annotated[
        int | None, typer.Option(min=0, help="Chooses the cell, and fixes the noise.")
    ] = None,
) -> None:
    """Run emulated instruments alone. Prints a configuration that points at them, on loopback."""
    import tomli_w

    from ruby_hardware.simulation import SimulatedBench
    from ruby_ioc.service.run import keep_epics_on_loopback
    from ruby_ioc.service.signals import Signals
    from ruby_ioc.service.simulation import document_for

    keep_epics_on_loopback()
    signals = Signals()
    with SimulatedBench(spectrometer, laser, extras or (), seed=seed) as bench:
        bench.cell.pressure_gpa = pressure
        bench.cell.temperature_k = temperature
        bench.cell.brightness = brightness
        print("# Emulated instruments. This holds while `ruby-ioc emulate` is running.\n")
        print(tomli_w.dumps(document_for(bench)), flush=True)
        print("Emulating. Give that configuration to `ruby-ioc serve`.", file=sys.stderr)
        while not signals.stop:
            if signals.suspend:
                signals.suspend = False
                signals.stand_still()
            time.sleep(0.1)
