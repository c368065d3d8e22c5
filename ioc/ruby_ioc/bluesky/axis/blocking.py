"""The drive as an ophyd positioner."""

from collections.abc import Callable
from typing import Any

from ruby_calibration.errors import InputError
from ruby_ioc.bluesky.axis.logic import SIGNALS, AxisLogic
from ruby_ioc.bluesky.blocking import BlockingLink, WorkStatus, device_with, finish

# isort: split
# After the module above, which says what to install if ophyd is missing.
from ophyd import PositionerBase
from ophyd.utils import LimitError

_Signals: Any = device_with(SIGNALS, hinted="readback")


class PressureAxis(_Signals, PositionerBase):
    """The pressure of a ruby-ioc's cell, in GPa. A move that is not Reached fails its status.

    Args:
        prefix: The gauge's prefix, such as `SIM:RUBY:`.
        name: The data key of the measured pressure. It begins the others, as in `pressure_load`.
        timeout_s: How long the IOC may take to answer, apart from moving.
    """

    def __init__(self, prefix: str, *, name: str, timeout_s: float = 5.0, **options: Any) -> None:
        self._logic = AxisLogic(BlockingLink(self), timeout_s)
        super().__init__(prefix, name=name, **options)
        self.readback.name = name
        self.readback.subscribe(lambda value, **_: self._set_position(value))

    @property
    def hints(self) -> dict[str, list[str]]:
        """What a plot has on its axis."""
        return {"fields": [self.readback.name]}

    @property
    def egu(self) -> str:
        """The unit."""
        return "GPa"

    @property
    def position(self) -> float:
        """The measured pressure."""
        return float(finish(self._logic.get("readback")))

    @property
    def moving(self) -> bool:
        """Whether anyone's move is under way."""
        return not finish(self._logic.get("done"))

    @property
    def limits(self) -> tuple[float, float]:
        """Of a target."""
        return 0.0, finish(self._logic.get("highest"))

    def check_value(self, value: Any) -> None:
        """Raise `LimitError` for a target beyond the limits."""
        try:
            finish(self._logic.check(value))
        except InputError as error:
            raise LimitError(str(error)) from None

    def locate(self) -> dict[str, float]:
        """Where a relative move starts from. The axis never returns there."""
        return finish(self._logic.locate())

    def move(
        self,
        position: float,
        wait: bool = True,
        moved_cb: Callable[..., None] | None = None,
        timeout: float | None = None,
    ) -> Any:
        """Move there. After `timeout` seconds the load is held, and the move fails."""
        work = self._logic.move(position, self.timeout if timeout is None else timeout)
        status = WorkStatus(self, work, settle_time=self.settle_time)
        if moved_cb:
            status.add_callback(lambda done: moved_cb(done, obj=self))
        if wait:
            try:
                status.wait()
            except KeyboardInterrupt:
                self.stop()
                raise
        return status

    def stop(self, *, success: bool = False) -> None:
        """Hold the present load. It is harmless when idle."""
        finish(self._logic.stop(success=success))
