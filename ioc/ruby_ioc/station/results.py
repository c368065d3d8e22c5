"""Puts readings on the board: numbered, in order of time, and held against the alarm limits."""

from dataclasses import replace
from math import isnan, nan
from typing import Any

import numpy as np

from ruby_ioc.station.alarms import Alarm, DropWatch, limit_alarm
from ruby_ioc.station.reading import Reading, Verdict
from ruby_ioc.station.state import Board

_TICK_S = 1e-6


class Results:
    """The only writer of `State.reading`."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._watch = DropWatch()

    def publish(self, reading: Reading, **changes: Any) -> None:
        """Show a reading, and with it these other changes of the state."""
        with self._board.lock:
            state = self._board.state
            last = state.reading
            reading = replace(
                reading,
                number=last.number + (reading.exposure is not None),
                time_s=max(reading.time_s, last.time_s + _TICK_S),  # archivers insist
            )
            self._board.update(
                reading=reading,
                limit_alarm=limit_alarm(reading.pressure_gpa, state.settings, state.limit_alarm),
                drop=self._drop(reading),
                **changes,
            )

    def invalidate(
        self,
        alarm: Alarm,
        message: str,
        *,
        verdict: Verdict = Verdict.NO_DATA,
        triggered: bool = False,
        **changes: Any,
    ) -> None:
        """Replace the last result with NaN, unless that has been done for the same reason."""
        with self._board.lock:
            state = self._board.state
            last = state.reading
            if not triggered and (last.alarm, last.message) == (alarm, message):
                self._board.update(**changes)
                return
            blank = Reading(
                setup=state.setup,
                verdict=verdict,
                alarm=alarm,
                message=message,
                triggered=triggered,
                wavelength_nm=last.wavelength_nm,
                counts=np.full(last.counts.size, nan),
            )
            self.publish(blank, **changes)

    def forget_history(self) -> None:
        """After a change of gauge, a lower number is no fall in pressure."""
        with self._board.lock:
            self._watch.forget()

    def _drop(self, reading: Reading) -> str:
        state = self._board.state
        if isnan(reading.pressure_gpa):
            return state.drop
        fall_gpa = self._watch.fall_gpa(
            reading.time_s, reading.pressure_gpa, reading.pressure_err_gpa
        )
        if state.drop or not 0 < state.settings.pressure_drop_gpa <= fall_gpa:
            return state.drop
        return (
            f"The pressure fell by {fall_gpa:.1f} GPa to {reading.pressure_gpa:.1f} GPa: "
            "check the gasket and anvils, then put PressureDropReset"
        )
