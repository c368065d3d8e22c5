"""Whatever happens, in whatever order, the load ends at most one step higher, and never lower."""

import math
from itertools import product

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, initialize, invariant, rule

from ruby_hardware.drivers.gas_controller import Quantity
from ruby_hardware.simulation.membrane import CellKind
from ruby_ioc.station.laser.state import LaserState
from ruby_ioc.station.reading import Verdict
from tests.station.drive_rig import LASER_ON, LIMITS, Rig

NOISE = 0.005
ONE_STEP = LIMITS.max_step + 0.02  # and the controller's deadband
seconds = st.sampled_from([0.2, 0.6, 1.4, 3, 5, 9, 20])
# Most mishaps strike a move that was begun for them; the others strike whatever is left.
preludes = st.sampled_from([*product([True, False], [1.4, 3, 5, 9]), None, None])


class Night(RuleBasedStateMachine):
    """Unloading is never allowed. Each mishap sets a ceiling, which only a new move lifts."""

    @initialize(kind=st.sampled_from(CellKind), seed=st.integers(0, 99), slow=st.booleans())
    def bench(self, kind, seed, slow):
        self.rig = Rig(kind, seed)
        self.rig.exposure_s = 2 if slow else 0.2
        self.ceiling = 20 + NOISE
        self.moves = []
        self.writes_seen = 0

    def cap(self, room):
        """Set the ceiling, and leave time to break it."""
        self.ceiling = min(self.ceiling, self.rig.gas.load + room)
        if self.rig.state.moving:
            self.rig.run(30)

    def play(self, prelude):
        if prelude:
            by_load, wait = prelude
            self.move(15, by_load, mend=True, wait=wait)

    @rule(by=st.floats(-3, 15), by_load=st.booleans(), mend=st.booleans(), wait=seconds)
    def move(self, by, by_load, mend, wait):
        rig = self.rig
        if mend:
            rig.controller.exchanges_left, rig.frames_come = math.inf, True
            rig.verdict = Verdict.GOOD
            rig.store.update(laser=LASER_ON, spectrometer="emulated")
            rig.run(0.6)
            rig.ask(rig.drive.reset())
            rig.ask(rig.drive.enable(True))
        move, start = (rig.drive.move_to_load, rig.gas.load) if by_load else (rig.drive.move_to, 10)
        self.moves.append(rig.ask(move(start + by)))
        if rig.state.moving:
            can_see = rig.frames_come and rig.verdict is Verdict.GOOD
            self.ceiling = LIMITS.max_load if can_see else self.ceiling
        rig.run(wait)

    @rule(wait=seconds)
    def wait(self, wait):
        self.rig.run(wait)

    @rule(how=st.sampled_from(["stop", "release", "exit"]), prelude=preludes)
    def stop(self, how, prelude):
        rig = self.rig
        self.play(prelude)
        had_link = rig.state.moving and rig.controller.exchanges_left == math.inf
        if how == "exit":
            rig.drive.finish()
            rig.start()
        else:
            rig.ask(rig.drive.stop() if how == "stop" else rig.drive.enable(False))
        assert all(move.done() for move in self.moves)
        self.cap(NOISE if had_link else ONE_STEP)

    @rule(prelude=preludes)
    def kill(self, prelude=None):
        self.play(prelude)
        self.rig.start()
        self.moves.clear()
        self.cap(ONE_STEP)

    @rule(exchanges=st.integers(0, 200), prelude=preludes)
    def cut_the_link(self, exchanges, prelude):
        """At any point of any dialogue, such as between a step and its read-back."""
        self.play(prelude)
        controller = self.rig.controller
        controller.exchanges_left = min(exchanges, controller.exchanges_left)
        self.rig.run(10, lambda: controller.exchanges_left < 0)
        if controller.exchanges_left < 0:
            assert not self.rig.state.moving
            self.cap(ONE_STEP)

    @rule()
    def mend_the_link(self):
        self.rig.controller.exchanges_left = math.inf

    @rule(how=st.sampled_from(["silent", "lost", "rejected", "laser", "gauge"]), prelude=preludes)
    def lose_the_gauge(self, how, prelude):
        rig = self.rig
        self.play(prelude)
        match how:
            case "silent":
                rig.frames_come = False
            case "lost":
                rig.store.update(spectrometer="")
            case "rejected":
                rig.verdict = Verdict.REJECTED
            case "laser":
                rig.store.update(laser=LaserState(emitting=False))
            case "gauge":
                rig.error_gpa -= 0.25
                rig.change(temperature_k=rig.store.state.settings.temperature_k + 1)
        self.cap(ONE_STEP)

    @rule(gpa=st.sampled_from([-3, -0.6, 0.6, 3]))
    def one_wild_frame(self, gpa):
        self.rig.error_gpa += gpa
        self.rig.run(self.rig.exposure_s)
        self.rig.error_gpa -= gpa

    @rule()
    def power_cut_at_the_actuator(self):
        self.rig.gas.change()
        self.rig.gas.power_up()
        self.cap(NOISE)

    @invariant()
    def the_load_is_never_lower_nor_above_its_ceiling(self):
        gas = self.rig.gas
        assert gas.highest - NOISE <= gas.load <= self.ceiling
        if gas.following:
            assert gas.highest - NOISE <= gas.setpoint <= self.ceiling

    @invariant()
    def every_command_would_be_harmless_as_the_last(self):
        writes = self.rig.controller.writes
        for quantity, value, load in writes[self.writes_seen :]:
            assert quantity is not Quantity.VENT
            if quantity is Quantity.SETPOINT:
                assert load - NOISE <= value <= load + ONE_STEP
        self.writes_seen = len(writes)

    @invariant()
    def a_put_is_open_exactly_while_it_moves(self):
        rig = self.rig
        assert sum(not move.done() for move in self.moves) == rig.state.moving == rig.wants_frames

    def teardown(self):
        if hasattr(self, "rig"):
            self.kill()
            self.rig.run(10)
            self.the_load_is_never_lower_nor_above_its_ceiling()


TestNight = Night.TestCase
TestNight.settings = settings(max_examples=80, stateful_step_count=12)
