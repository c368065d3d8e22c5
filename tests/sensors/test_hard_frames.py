"""The verdicts over seeded hard frames. RUBY_IOC_FRAMES=3000 gives the figures in the manual."""

import os

import numpy as np
import pytest

from tests.sensors import scenes

FRAMES = int(os.environ.get("RUBY_IOC_FRAMES", "200"))
SENSORS = ("samarium", "diamond", "cbn")


@pytest.mark.parametrize("sensor", SENSORS)
def test_no_good_value_is_wrong_and_nearly_every_frame_gets_one(sensor):
    drawn = (getattr(scenes, sensor)(np.random.default_rng(seed)) for seed in range(FRAMES))
    results = [(scene.truth, *scenes.measure(sensor, scene)) for scene in drawn]
    status = np.array([fit.status for _, fit, _, _ in results])
    miss, err = np.array([(abs(found - truth), err) for truth, _, found, err in results]).T
    good, wrong = status == "good", (miss > scenes.TOLERANCE[sensor]) & (miss > 5 * err)
    honesty = np.sqrt(np.mean((miss / err)[good] ** 2))
    print(
        f"\n{sensor}: good {good.mean():.1%}, rejected {np.mean(status == 'rejected'):.1%}, wrong",
        f"{np.sum(wrong & good)} good and {np.sum(wrong & ~good)} suspect, miss/err {honesty:.2f}",
    )
    assert not np.any(wrong & good)
    assert wrong.mean() < 0.002
    assert good.mean() > 0.9
    assert np.mean(status == "rejected") < 0.03
    assert 0.2 < honesty < 1.3


@pytest.mark.parametrize(
    "source", ["noise", "continuum", "lamp", "ruby", "ruby_at_the_anvil_line", "other_samarium"]
)
def test_other_light_is_rejected(source):
    sensors = SENSORS[1:] if source == "other_samarium" else SENSORS
    verdicts = []
    for seed in range(FRAMES // 16):
        scene = scenes.impostor(np.random.default_rng(seed), getattr(scenes, source))
        verdicts += [scenes.measure(sensor, scene, 640.0)[0].status for sensor in sensors]
    print(f"\n{source}:", *(f"{verdicts.count(v)} {v}" for v in ("good", "suspect", "rejected")))
    assert "good" not in verdicts
    assert verdicts.count("suspect") < 0.003 * len(verdicts)
