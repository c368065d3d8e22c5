"""The drive as an ophyd-async positioner."""

from typing import Any

from ruby_ioc.bluesky.asynchronous import IocDevice
from ruby_ioc.bluesky.axis.logic import SIGNALS, AxisLogic

# isort: split
# After the module above, which says what to install if ophyd-async is missing.
from ophyd_async.core import AsyncStatus


class PressureAxis(IocDevice):
    """The pressure of a ruby-ioc's cell, in GPa. A move that is not Reached fails its status.

    Args:
        prefix: The gauge's prefix, such as `SIM:RUBY:`.
        name: The data key of the measured pressure. It begins the others, as in `pressure-load`.
        timeout_s: How long the IOC may take to answer, apart from moving.
    """

    _logic: AxisLogic

    def __init__(self, prefix: str, name: str = "", *, timeout_s: float = 5.0) -> None:
        self._add_signals(prefix, SIGNALS, hinted="readback")
        self._logic = AxisLogic(self._link, timeout_s)
        super().__init__(name=name)

    def set_name(self, name: str, *, child_name_separator: str | None = None) -> None:
        """As for a motor, the readback has the name of the axis itself."""
        super().set_name(name, child_name_separator=child_name_separator)
        self.readback.set_name(name)

    async def check_value(self, value: Any) -> None:
        """Raise `ValueError` for a target beyond the limits."""
        await self._logic.check(value)

    async def locate(self) -> dict[str, float]:
        """Where a relative move starts from. The axis never returns there."""
        return await self._logic.locate()

    def set(self, value: float, timeout: float | None = None) -> AsyncStatus[None]:
        """Move there. After `timeout` seconds the load is held, and the move fails."""
        return AsyncStatus(self._logic.move(value, timeout), name=self.name)

    async def stop(self, success: bool = False) -> None:
        """Hold the present load. It is harmless when idle."""
        await self._logic.stop(success=success)
