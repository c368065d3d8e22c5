"""What the electrical gauges in the cell give."""

import numpy as np

from ruby_calibration.arrays import FloatArray

_COIL_OHM, _COIL_PER_GPA = 120.0, 0.023
_QUARTZ_S, _QUARTZ_GPA = 0.5691e-6, 28.7  # Song et al. 2021
_FIRST_ECHO_S = 4e-6
_CARRIER_HZ = 10e6
_BURST_S = 0.05e-6
_NOISE_V = 0.004


def coil_ohm(gpa: float) -> float:
    """A manganin coil."""
    return _COIL_OHM * (1 + _COIL_PER_GPA * gpa)


def echo_volts(time_s: FloatArray, gpa: float, random: np.random.Generator) -> FloatArray:
    """The drive pulse, and the echoes from the two faces of a quartz disc."""
    bursts = [(0.0, 0.9), (_FIRST_ECHO_S, 0.5)]
    if gpa < _QUARTZ_GPA:
        bursts.append((_FIRST_ECHO_S + _QUARTZ_S * (1 - gpa / _QUARTZ_GPA), 0.3))
    volts = random.normal(0, _NOISE_V, time_s.size)
    for middle_s, height_v in bursts:
        near = np.abs(time_s - middle_s) < 6 * _BURST_S
        t = time_s[near] - middle_s
        envelope = height_v * np.exp(-0.5 * (t / _BURST_S) ** 2)
        volts[near] += envelope * np.sin(2 * np.pi * _CARRIER_HZ * t)
    return volts
