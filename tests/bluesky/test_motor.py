"""`Drive:Motor` with ophyd's stock EpicsMotor."""

import pytest
from bluesky.plans import list_scan
from bluesky.utils import FailedStatus
from ophyd import EpicsMotor
from ophyd.utils import LimitError

from tests.support.common import wait_until


@pytest.fixture(scope="module")
def _motor(_shared_sim):
    motor = EpicsMotor(_shared_sim.prefix + "Drive:Motor", name="pressure")
    motor.wait_for_connection(all_signals=True, timeout=30)
    return motor


@pytest.fixture
def motor(sim, _motor):
    sim.put("Drive:Enable", "On")
    yield _motor
    sim.put("Drive:Enable", "Off")


def test_a_scan_records_the_pressure_and_fails_at_a_point_that_is_not_reached(motor, run):
    with pytest.raises(FailedStatus):
        run(list_scan([], motor, [10.01, 9]))
    assert run.column(motor.user_readback) == pytest.approx([10], abs=0.05)


def test_it_has_units_and_limits_and_can_be_stopped(motor, sim):
    assert (motor.egu, motor.limits, motor.precision) == ("GPa", (0, 60), 3)
    with pytest.raises(LimitError):
        motor.move(61)
    for stop in (lambda: sim.put("Drive:Stop", 1), motor.stop):
        move = motor.set(20)
        wait_until(lambda: motor.moving)
        stop()
        wait_until(lambda move=move: move.done and not motor.moving)
        assert (move.success, sim.get("Drive:Result")) == (False, "Stopped")
