"""One move to a pressure."""

import math
import statistics
from itertools import pairwise

from ruby_calibration.errors import InputError
from ruby_ioc.drive.course import Course, Learnt
from ruby_ioc.drive.frames import GaugeFrame, too_noisy
from ruby_ioc.drive.terms import Approach, Goal, Limits, Progress, Result

_FIRST_LOOK_S = 1.0


class Move:
    """Decides the loads that take a cell to `target_gpa`. Call `update` until `result` is set.

    It knows nothing of the cell unless it is given what the move before has `learnt`. A target or
    tolerance that makes no sense raises `InputError`.
    """

    def __init__(
        self,
        target_gpa: float,
        limits: Limits,
        tolerance_gpa: float = 0.05,
        approach: Approach | str = Approach.CAREFUL,
        *,
        allow_unload: bool = False,
        learnt: Learnt | None = None,
    ) -> None:
        self._goal = Goal(target_gpa, tolerance_gpa, Approach(approach), limits)
        self._allow_unload = allow_unload
        self._handed = learnt
        self._progress = Progress()
        self._first_frames: list[GaugeFrame] = []
        self._course: Course | None = None
        self._command = math.nan
        self._holding = False

    @property
    def target_gpa(self) -> float:
        """Where it is going."""
        return self._goal.target_gpa

    @property
    def result(self) -> Result | None:
        """How it ended; None until then."""
        return self._progress.result

    @property
    def message(self) -> str:
        """What it is doing, or why it ended."""
        return self._progress.message

    @property
    def pressure_gpa(self) -> float:
        """The pressure that it acts on, with the noise averaged down."""
        return self._progress.pressure_gpa

    @property
    def time_left_s(self) -> float:
        """A rough estimate; NaN until the gain is known."""
        return self._progress.time_left_s

    @property
    def gain(self) -> float:
        """GPa for each unit of load, creep included; NaN while it is unknown."""
        return self._course.gain if self._course else math.nan

    @property
    def learnt(self) -> Learnt | None:
        """For the next move on the same cell, whose times must come from the same clock."""
        if self.result in (Result.FAULT, Result.NO_RESPONSE):
            return None
        return self._course.learnt() if self._course else self._handed

    def refusal(self, pressure_gpa: float, noise_gpa: float, frame_s: float = 0.0) -> str | None:
        """Why the move cannot start from that pressure and noise, with a frame every `frame_s`."""
        tolerance_gpa, above_gpa = self._goal.tolerance_gpa, pressure_gpa - self.target_gpa
        if above_gpa > tolerance_gpa + 3 * noise_gpa and not self._allow_unload:
            return (
                f"{self.target_gpa:g} GPa is below the present {pressure_gpa:.2f} GPa, "
                "and unloading is not allowed"
            )
        return too_noisy(tolerance_gpa, noise_gpa, frame_s)

    def stop(self, result: Result = Result.STOPPED, message: str = "Stopped on request") -> None:
        """End the move, unless it has ended. The caller holds the load."""
        self._progress.stop(result, message)

    def update(
        self, time_s: float, pressure_gpa: float, noise_gpa: float, measured_load: float
    ) -> float:
        """Take a good frame and the load at that time, and return the load to command.

        The value stays exactly the same until the next step, and after the end. A step that has to
        be cut short gives the load that it has come to.
        """
        if math.isnan(self._command):
            if not math.isfinite(measured_load):
                raise InputError(f"a move needs the present load, not {measured_load}")
            self._command = measured_load
        if not math.isfinite(measured_load):
            self.stop(Result.FAULT, "The load cannot be read")
        elif not (math.isfinite(time_s + pressure_gpa + noise_gpa) and noise_gpa >= 0):
            self.stop(Result.GAUGE_LOST, "A frame had no pressure, noise or time")
        elif self.result is None:
            take = self._course.update if self._course else self._look
            take(GaugeFrame(time_s, pressure_gpa, noise_gpa), measured_load)
        if self._course and not self._holding:
            if self.result is not None:
                self._course.hold(measured_load)
                self._holding = True
            self._command = self._course.command
        return self._command

    def _look(self, frame: GaugeFrame, load: float) -> None:
        """Gather the first frames, which say which way to go and whether that is allowed."""
        frames = self._first_frames
        if frames and frame.time_s <= frames[-1].time_s:
            return
        frames.append(frame)
        times, pressures, noises = zip(*frames, strict=True)
        if len(frames) < 3 or times[-1] - times[0] < _FIRST_LOOK_S:
            return
        first = GaugeFrame(times[0], statistics.median(pressures), statistics.median(noises))
        self._progress.pressure_gpa = first.pressure_gpa
        frame_s = min(b - a for a, b in pairwise(times))
        if problem := self.refusal(first.pressure_gpa, first.noise_gpa, frame_s):
            self.stop(Result.LIMIT, problem)
            return
        # Unloading is never risked for a pressure that may be close enough.
        down = first.pressure_gpa > self.target_gpa + self._goal.tolerance_gpa / 2
        sign = -1.0 if down and self._allow_unload else 1.0
        self._course = Course(self._goal, self._progress, sign, first, self._command, self._handed)
        for each in frames:
            self._course.update(each, load)
