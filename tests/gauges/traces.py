"""Simulated pulse-echo traces."""

import numpy as np

SHAPES = {
    "gaussian": lambda u: np.exp(-0.5 * (5 * u) ** 2),
    "hann": lambda u: np.cos(np.pi * u) ** 2 * (abs(u) < 0.5),
    "square": lambda u: np.clip((0.5 - abs(u)) * 20, 0, 1),
    "ringing": lambda u: np.maximum(8 * u + 2, 0) ** 2 * np.exp(-np.maximum(12 * u + 3, 0)) * 4,
}


def trace(
    delay_us=0.55,
    *,
    heights=(1.0, -0.5),
    noise=0.01,
    shape="hann",
    cycles=4,
    mhz=10.0,
    rate_hz=1e9,
    phase=0.0,
    seed=0,
):
    """Echoes from 10 µs on, `delay_us` apart. `phase` turns each against the one before."""
    time_us = np.arange(9.0, 13.0, 1e6 / rate_hz)
    volts = np.random.default_rng(seed).normal(0, noise, time_us.size)
    for n, height in enumerate(heights):
        turns = (time_us - 10 - n * delay_us) * mhz
        volts += height * SHAPES[shape](turns / cycles) * np.sin(2 * np.pi * turns + n * phase)
    return time_us * 1e-6, volts
