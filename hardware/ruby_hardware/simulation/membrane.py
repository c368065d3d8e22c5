"""How the pressure in a diamond anvil cell answers its gas membrane, in simulated time.

The load passes through a delay, friction, stick-slip and the loading curve. Most of the result then
arrives with a short lag, and the rest creeps in. Measured figures are scarce: apart from the lowest
gain and the dead zones, the ranges here are estimates.
"""

import math
import random
from collections import deque
from dataclasses import dataclass, replace
from enum import StrEnum

__all__ = ["CellKind", "MembraneCell", "Traits", "draw_traits"]

_GAIN_RISES_OVER_GPA = 10.0
_LEFT_BY_A_FAILED_GASKET = 0.3
_SLICE_S = 0.25
_SLICE_BAR = 0.1


class CellKind(StrEnum):
    """What a cell is like. Every kind has a rising gain, delay, lag, some creep and friction."""

    GENTLE = "Gentle"
    STIFF = "Stiff"
    DEAD_ZONE = "DeadZone"
    CREEP = "Creep"
    STICK_SLIP = "StickSlip"
    TRANSITION = "Transition"
    GASKET_FAILURE = "GasketFailure"
    COOLING = "Cooling"
    QUICK = "Quick"
    """Kinder than any real cell, for a first try."""


@dataclass(frozen=True)
class Traits:
    """The constants of one cell. What lies "after" is counted from where it was seated."""

    gain_gpa_per_bar: float = 0.5
    gain_rise: float = 1.3
    """The factor by which the gain has grown 10 GPa further up."""
    delay_s: float = 0.2
    lag_s: float = 0.6
    creep_share: float = 0.01
    creep_s: float = 10.0
    friction: float = 0.2
    """The share by which the load must fall before the piston moves back."""
    breakaway: float = 0.005
    """The share of the force that goes at once when it does."""
    dead_zone_bar: float = 0.0
    mean_slip_gpa: float = 0.0
    transition_after_gpa: float = math.inf
    plateau_bar: float = 0.0
    transition_jump_gpa: float = 0.0
    failure_after_gpa: float = math.inf
    drift_gpa_per_s: float = 0.0
    seed: int = 0
    """For the sizes of the slips."""


def draw_traits(kind: CellKind | str, seed: int = 0) -> Traits:
    """One cell of that kind; the same seed gives the same cell."""
    kind = CellKind(kind)
    if kind is CellKind.QUICK:
        return Traits()
    between = random.Random(f"{kind} {seed}").uniform
    low, high = {CellKind.GENTLE: (0.06, 0.3), CellKind.STIFF: (0.3, 1.0)}.get(kind, (0.06, 1.0))
    plain = Traits(
        gain_gpa_per_bar=math.exp(between(math.log(low), math.log(high))),
        gain_rise=between(1.0, 2.5),
        delay_s=between(0.2, 1.5),
        lag_s=between(1.0, 6.0),
        creep_share=between(0.02, 0.08),
        creep_s=between(20.0, 60.0),
        friction=between(0.2, 0.5),
        breakaway=between(0.0, 0.03),
        seed=seed,
    )
    return {
        CellKind.DEAD_ZONE: replace(plain, dead_zone_bar=between(5.0, 18.0)),
        CellKind.CREEP: replace(plain, creep_share=between(0.15, 0.3), creep_s=between(45, 200)),
        CellKind.STICK_SLIP: replace(plain, mean_slip_gpa=between(0.05, 0.2)),
        CellKind.TRANSITION: replace(
            plain,
            transition_after_gpa=between(0.1, 1.8),
            plateau_bar=between(1.0, 5.0),
            transition_jump_gpa=between(0.2, 0.8),
        ),
        CellKind.GASKET_FAILURE: replace(plain, failure_after_gpa=between(0.1, 1.8)),
        CellKind.COOLING: replace(plain, drift_gpa_per_s=between(0.005, 0.03) / 60),
    }.get(kind, plain)


class MembraneCell:
    """A cell that is stepped through time by `advance`. It has no clock and no lock."""

    def __init__(self, traits: Traits, pressure_gpa: float = 10.0, load_bar: float = 20.0) -> None:
        self.traits = traits
        self.load_bar = load_bar
        self._random = random.Random(traits.seed)
        self.seat(pressure_gpa)

    def seat(self, pressure_gpa: float) -> None:
        """Be a fresh cell at rest at this pressure, under the present load.

        Its dead zone, its transition and the failure of its gasket all lie ahead again.
        """
        self.failed = False
        self.largest_jump_gpa = 0.0
        """Of the slips, the transition and the breakaways so far."""
        self._seated_gpa = self._settled_gpa = pressure_gpa
        self._lagging_gpa = self._creeping_gpa = 0.0
        self._time_s = 0.0
        self._loads = deque([(0.0, self.load_bar)])
        self._force_bar = self.load_bar + self.traits.dead_zone_bar
        self._touching = not self.traits.dead_zone_bar
        self._sliding_back = False
        self._plateau_left_bar: float | None = self.traits.plateau_bar
        self._stuck_gpa = 0.0
        self._slip_gpa = self._draw_slip()

    @property
    def pressure_gpa(self) -> float:
        """At the sample, now."""
        return self._settled_gpa - self._lagging_gpa - self._creeping_gpa

    def advance(self, seconds: float, load_bar: float) -> float:
        """Let time pass while the load goes evenly to `load_bar`, and return the pressure."""
        slices = max(math.ceil(seconds / _SLICE_S), 1)
        start_bar, slice_s = self.load_bar, seconds / slices
        for done in range(1, slices + 1):
            self._time_s += slice_s
            self._loads.append((self._time_s, start_bar + (load_bar - start_bar) * done / slices))
            self._relax(slice_s / 2)
            self._bear(self._delayed_load())
            self._relax(slice_s / 2)
        self.load_bar = load_bar
        return self.pressure_gpa

    def _delayed_load(self) -> float:
        then, loads = self._time_s - self.traits.delay_s, self._loads
        while len(loads) > 1 and loads[1][0] <= then:
            loads.popleft()
        since, before = loads[0]
        if len(loads) == 1 or then <= since:
            return before
        until, after = loads[1]
        return before + (after - before) * (then - since) / (until - since)

    def _relax(self, seconds: float) -> None:
        self._lagging_gpa *= math.exp(-seconds / self.traits.lag_s)
        self._creeping_gpa *= math.exp(-seconds / self.traits.creep_s)
        self._settled_gpa += self.traits.drift_gpa_per_s * seconds
        if self.pressure_gpa - self._seated_gpa >= self.traits.failure_after_gpa:
            self._settled_gpa = _LEFT_BY_A_FAILED_GASKET * self.pressure_gpa
            self._lagging_gpa = self._creeping_gpa = 0.0
            self.failed = True

    def _bear(self, load_bar: float) -> None:
        """Move the piston, if the load overcomes its friction in either direction."""
        traits = self.traits
        while self._force_bar < load_bar:
            force_bar = min(load_bar, self._force_bar + _SLICE_BAR)
            self._press(force_bar - self._force_bar)
            self._force_bar, self._sliding_back = force_bar, False
            self._touching = True
        held_bar = load_bar / (1 - traits.friction)
        if self._touching and (held_bar < self._force_bar or self._sliding_back):
            force_bar = min(held_bar * (1 - traits.breakaway), self._force_bar)
            fall_gpa = min(self._gain * (self._force_bar - force_bar), max(self._settled_gpa, 0))
            if not self._sliding_back:
                self._note_jump(self._gain * held_bar * traits.breakaway)
            self._shift(-fall_gpa)
            self._force_bar, self._sliding_back = force_bar, True

    def _press(self, bar: float) -> None:
        traits, risen_gpa = self.traits, self._settled_gpa - self._seated_gpa
        if self.failed:
            return
        if self._plateau_left_bar is not None and risen_gpa >= traits.transition_after_gpa:
            self._plateau_left_bar -= bar
            if self._plateau_left_bar <= 0:
                self._plateau_left_bar = None
                self._note_jump(traits.transition_jump_gpa)
                self._shift(traits.transition_jump_gpa)
        else:
            self._stuck_gpa += self._gain * bar
            while 0 < self._slip_gpa <= self._stuck_gpa:
                self._note_jump(self._slip_gpa)
                self._shift(self._slip_gpa)
                self._stuck_gpa -= self._slip_gpa
                self._slip_gpa = self._draw_slip()
            if not self._slip_gpa:
                self._shift(self._stuck_gpa)
                self._stuck_gpa = 0.0

    @property
    def _gain(self) -> float:
        way_up = min(max((self._settled_gpa - self._seated_gpa) / _GAIN_RISES_OVER_GPA, 0), 1)
        return self.traits.gain_gpa_per_bar * (1 + (self.traits.gain_rise - 1) * way_up)

    def _shift(self, gpa: float) -> None:
        self._settled_gpa += gpa
        self._lagging_gpa += gpa * (1 - self.traits.creep_share)
        self._creeping_gpa += gpa * self.traits.creep_share

    def _note_jump(self, gpa: float) -> None:
        self.largest_jump_gpa = max(self.largest_jump_gpa, gpa)

    def _draw_slip(self) -> float:
        return self.traits.mean_slip_gpa * self._random.gammavariate(4, 1 / 4)
