"""Small caproto IOCs that stand in for a beamline's: a camera, and a thermometer."""

import asyncio
import contextlib
import socket
import threading
import time
from abc import abstractmethod
from collections.abc import Callable
from typing import Any

import caproto as ca
import numpy as np
from caproto.asyncio.server import Context
from numpy.typing import NDArray

from ruby_hardware.emulators.base import Optics
from ruby_hardware.emulators.wire import Cable, start_thread

_ROW_SHARES = (0.0, 0.0, 0.6, 1.0, 0.6, 0.0)


class _QuietContext(Context):  # type: ignore[misc]
    """Serves on a loopback port of its own, through a cable, and announces itself to nobody."""

    def __init__(self, pvdb: dict[str, Any], cable: "StandIn") -> None:
        super().__init__(pvdb, ["127.0.0.1"])
        self.ca_server_port = cable.port
        self._cable = cable

    async def broadcast_beacon_loop(self) -> None:
        """Beacons would be broadcast."""

    async def tcp_handler(self, client: Any, address: Any) -> None:
        send = client.send
        client.send = lambda data: send(self._cable.spoil(data))
        try:
            await super().tcp_handler(client, address)
        finally:
            client.writer.transport.abort()


class StandIn(Cable):
    """An IOC in a thread. Unplugging stops it, and it comes back with its first values."""

    def __init__(self) -> None:
        super().__init__()
        with socket.socket(type=socket.SOCK_DGRAM) as probe:
            probe.bind(("127.0.0.1", 0))
            self.port: int = probe.getsockname()[1]
        self.address = f"127.0.0.1:{self.port}"
        self._plug_in()

    def power_cycle(self) -> None:
        self.reseat()

    @abstractmethod
    def _records(self) -> dict[str, Any]: ...

    def _plug_in(self) -> None:
        ready = threading.Event()

        async def announce(library: object) -> None:
            ready.set()

        async def serve() -> None:
            server = asyncio.create_task(
                _QuietContext(self._records(), self).run(startup_hook=announce)
            )
            loop = asyncio.get_running_loop()
            self._stop: Callable[[], object] = lambda: loop.call_soon_threadsafe(server.cancel)
            await asyncio.wait([server])

        self._thread = start_thread(lambda: asyncio.run(serve()))
        if not ready.wait(10):
            raise OSError(f"the stand-in IOC could not start on {self.address}")

    def _unplug(self) -> None:
        self._stop()
        self._thread.join()


class Live(ca.ChannelDouble):  # type: ignore[misc]
    """Takes its value and its severity at the moment that it is read."""

    def __init__(self, look: Callable[[], tuple[float, int]], units: str) -> None:
        super().__init__(value=0.0, units=units)
        self._look = look

    async def read(self, data_type: Any) -> Any:
        value, severity = self._look()
        await self.write(value, verify_value=False, severity=ca.AlarmSeverity(severity))
        return await super().read(data_type)


class ThermometerStandIn(StandIn):
    """Serves one temperature."""

    pv = "SIM:CRYOSTAT:Temperature"

    def __init__(self, temperature_k: Callable[[], float]) -> None:
        self._temperature_k = temperature_k
        self.severity = 0
        super().__init__()

    def _records(self) -> dict[str, Any]:
        return {self.pv: Live(lambda: (self._temperature_k(), self.severity), "K")}


class CameraStandIn(StandIn):
    """An areaDetector IOC with 16-bit images of six rows, of which 3 to 5 are lit.

    Like the example IOCs, it starts with its callbacks off, in Continuous mode, and serves
    unsigned pixels as signed ones.
    """

    prefix = "SIM:CCD:"
    axis_pv = "SIM:CCD:Calibration"

    def __init__(self, optics: Optics) -> None:
        self._optics = optics
        self.stuck = False
        """While true, an exposure never ends."""
        super().__init__()

    def _records(self) -> dict[str, Any]:
        width, height = self._optics.wavelength_nm.size, len(_ROW_SHARES)
        self._task: asyncio.Task[None] | None = None
        self._pvs = {
            "cam1:Acquire": _states("Done", "Acquire"),
            "cam1:Acquire_RBV": _states("Done", "Acquiring"),
            "cam1:AcquireTime": ca.ChannelDouble(value=1.0),
            "cam1:AcquireTime_RBV": ca.ChannelDouble(value=1.0),
            "cam1:ArrayCallbacks": _states("Disable", "Enable"),
            "cam1:DetectorState_RBV": _states("Idle", "Acquire"),
            "cam1:ImageMode": _states("Single", "Multiple", "Continuous", first=2),
            "cam1:Model_RBV": ca.ChannelString(value="CCD (emulated)"),
            "image1:ArrayCounter_RBV": ca.ChannelInteger(value=0),
            "image1:ArrayData": ca.ChannelShort(value=np.zeros(width * height, np.int16)),
            "image1:ArraySize0_RBV": ca.ChannelInteger(value=width),
            "image1:ArraySize1_RBV": ca.ChannelInteger(value=height),
            "image1:DataType_RBV": _states("Int8", "UInt8", "Int16", "UInt16", first=3),
            "image1:EnableCallbacks": _states("Disable", "Enable"),
            "Calibration": ca.ChannelDouble(value=self._optics.wavelength_nm),
        }
        self._pvs["cam1:Acquire"].verify_value = self._on_acquire
        return {self.prefix + name: pv for name, pv in self._pvs.items()}

    async def _on_acquire(self, value: int | str) -> str:
        if value in (0, "Done"):
            if self._task:
                self._task.cancel()
            return "Done"
        if self._task is None:
            await self._report(busy=True)
            self._task = asyncio.create_task(self._acquire())
        return "Acquire"

    async def _acquire(self) -> None:
        pvs = self._pvs
        with contextlib.suppress(asyncio.CancelledError):
            while True:
                start, exposure_s = time.perf_counter(), pvs["cam1:AcquireTime"].value
                await pvs["cam1:AcquireTime_RBV"].write(exposure_s)
                await asyncio.sleep(1e9 if self.stuck else exposure_s)
                switches = pvs["cam1:ArrayCallbacks"].value, pvs["image1:EnableCallbacks"].value
                if switches == ("Enable", "Enable"):
                    await pvs["image1:ArrayData"].write(self._image(start, start + exposure_s))
                    counter = pvs["image1:ArrayCounter_RBV"]
                    await counter.write(counter.value + 1)
                if pvs["cam1:ImageMode"].value != "Continuous":
                    break
        self._task = None
        await self._report(busy=False)

    async def _report(self, *, busy: bool) -> None:
        for name in ("Acquire", "DetectorState_RBV", "Acquire_RBV"):
            pv = self._pvs[f"cam1:{name}"]
            await pv.write(pv.enum_strings[busy], verify_value=False)

    def _image(self, start: float, end: float) -> NDArray[np.int16]:
        # A row with less light is, near enough, a shorter exposure.
        rows = [self._optics.expose(start, start + share * (end - start)) for share in _ROW_SHARES]
        return np.concatenate(rows).astype(np.uint16).view(np.int16)


def _states(*names: str, first: int = 0) -> Any:
    return ca.ChannelEnum(value=names[first], enum_strings=names)
