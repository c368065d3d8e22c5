"""The emulated instruments that a bench can have, and how each is set up."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, Protocol

from ruby_hardware import obp
from ruby_hardware.emulators.base import Emulator, Optics
from ruby_hardware.emulators.cobolt import CoboltEmulator
from ruby_hardware.emulators.ocean_obp import ObpEmulator, QeProEmulator
from ruby_hardware.emulators.wire import Fault, PtyWire, TcpWire
from ruby_hardware.simulation.cell import Cell
from ruby_hardware.simulation.detector import Detector
from ruby_hardware.simulation.replay import Measured, Replay

LinkName = Literal["tcp", "pty", "visa", "visa-pty"]

_QE_FULL_SCALE = 200_000
_MANUAL_MW = 5.0


class Server(Protocol):
    """What stands in for one instrument."""

    def set_fault(self, fault: Fault) -> None:
        """Start or end a fault."""

    def power_cycle(self) -> None:
        """Restart the instrument."""

    def close(self) -> None:
        """Stop for good."""


class Rig(NamedTuple):
    """A running stand-in, and the configuration that points a driver at it."""

    server: Server | None
    table: dict[str, object]


@dataclass(frozen=True)
class Setting:
    """What all the instruments of a bench share."""

    cell: Cell
    link: LinkName
    seed: int | None
    replay: Sequence[Measured] | None

    def wired(self, emulator: Emulator, driver: str, **keys: object) -> Rig:
        """Serve an emulator on this bench's kind of link."""
        wire = PtyWire(emulator) if self.link.endswith("pty") else TcpWire(emulator)
        if self.link.startswith("visa"):
            return Rig(wire, {"driver": driver, "visa": wire.visa, "visa_library": "@py", **keys})
        return Rig(wire, {"driver": driver, "port": wire.port, **keys})

    def detector(self, pixels: int, full_scale_counts: int, first_pixel: int = 0) -> Detector:
        """A detector that looks at the cell."""
        return Detector(
            self.cell, pixels, full_scale_counts, first_pixel=first_pixel, seed=self.seed
        )


def _fast_qe_pro(setting: Setting) -> Rig:
    """A QE Pro's protocol, with more pixels and shorter exposures than a real one has."""
    keys: dict[str, object] = {"baud": 460800, "min_exposure_s": 0.001, "max_exposure_s": 60.0}
    optics: Optics = setting.detector(2048, _QE_FULL_SCALE, obp.QE_BLIND_PIXELS)
    if setting.replay is not None:
        optics = Replay(setting.replay, _QE_FULL_SCALE)
        keys["replay"] = True
    return setting.wired(QeProEmulator(optics, (0.001, 60.0)), "ocean-obp", model="QE Pro", **keys)


def _qe_pro(setting: Setting) -> Rig:
    detector = setting.detector(1024, _QE_FULL_SCALE, obp.QE_BLIND_PIXELS)
    return setting.wired(QeProEmulator(detector, (0.008, 3600.0)), "ocean-obp", model="QE Pro")


def _hdx(setting: Setting) -> Rig:
    emulator = ObpEmulator(setting.detector(2068, 65535), (0.006, 10.0))
    return setting.wired(emulator, "ocean-obp", model="HDX")


def _manual(setting: Setting) -> Rig:
    setting.cell.shine((0, _MANUAL_MW))
    return Rig(None, {"driver": "manual"})


Maker = Callable[[Setting], Rig]

SPECTROMETERS: dict[str, Maker] = {"ocean-obp": _fast_qe_pro, "qe-pro": _qe_pro, "hdx": _hdx}
LASERS: dict[str, Maker] = {
    "cobolt": lambda setting: setting.wired(CoboltEmulator(setting.cell), "cobolt"),
    "manual": _manual,
}
EXTRAS: dict[str, tuple[str, Maker]] = {}
