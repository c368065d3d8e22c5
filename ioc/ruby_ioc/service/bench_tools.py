"""What can be done with the instruments while no IOC is running."""

import threading
from collections.abc import Callable, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from ruby_calibration.errors import InputError
from ruby_hardware import registry
from ruby_hardware.devices import Actuator, Laser
from ruby_ioc.service.backstop import switch_off
from ruby_ioc.service.config import Config, Instrument, read_document
from ruby_ioc.service.config import Laser as LaserSection
from ruby_ioc.service.instruments import build_bench, build_laser, build_site
from ruby_ioc.service.locks import InUseError, owning_instruments
from ruby_ioc.station.settings.resolve import resolve
from ruby_ioc.station.threads import LINK_ERRORS

_STATION_KEYS = set(LaserSection.model_fields) - {"driver"}


def identify_instruments(config: Config) -> Iterator[dict[str, object]]:
    """A row for each instrument. Nothing is switched, on or off."""
    bench, site = build_bench(config), build_site(config)
    try:
        resolve(config.settings, site)
    except InputError as error:
        raise InputError(f"settings: {error}") from None
    drivers: dict[str, Any] = {
        **{name: getattr(bench, name, None) for name in config.instruments},
        **{name.lower(): gauge for name, gauge in bench.gauges.items()},
        "drive": bench.drive and bench.drive.actuator,
    }
    with owning_instruments(config.tables):
        for name, section in config.instruments.items():
            found, identity = True, "worked by hand"
            if driver := drivers[name]:
                try:
                    with closing(driver):
                        identity = (
                            _DESCRIBE[name](driver) if name in _DESCRIBE else driver.connect()
                        )
                except LINK_ERRORS as error:
                    found, identity = False, str(error)
            yield {
                "instrument": name,
                "driver": section.driver,
                "address": registry.address(section.table),
                "status": "ok" if found else "failed",
                "message": identity,
            }


def _describe_laser(laser: Laser) -> str:
    identity, status = laser.identify(), laser.status()
    emission = f"EMITTING {status.power_mw:g} mW at the head" if status.emitting else "off"
    return ", ".join(filter(None, (identity, emission, status.fault)))


def _describe_actuator(actuator: Actuator) -> str:
    identity, status = actuator.connect(), actuator.status(threading.Event())
    return f"{identity}, at {status.load:.2f} {actuator.unit}"


_DESCRIBE: dict[str, Callable[[Any], str]] = {"laser": _describe_laser, "drive": _describe_actuator}


def switch_laser_off(path: Path) -> str:
    """Returns why off is not confirmed, or nothing if it is.

    Only `[laser]` is read, so that a mistake elsewhere in the file cannot keep the laser on.
    """
    table = read_document(path).get("laser")
    if not isinstance(table, dict):
        raise InputError(f"{path}: laser: is required")
    try:
        section = Instrument.model_validate(
            {key: value for key, value in table.items() if key not in _STATION_KEYS}
        )
    except ValidationError:
        raise InputError(f"{path}: laser.driver: must name a driver") from None
    laser = build_laser(section)
    if laser is None:
        return "the laser is manual: switch it off by hand"
    try:
        return switch_off(laser, section.table)
    except InUseError as error:
        return f"{error}: put LaserEnable Off there, or stop it"
