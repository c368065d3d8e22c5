"""The delay between two echoes of a pulse-echo trace, by cross-correlation.

The correlation's carrier gives the delay precisely, but only up to a whole number of cycles. Its
envelope counts the cycles. Where the envelope cannot, there is no result.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy  # it loads a submodule at first use, and `signal` is slow to load
from numpy.typing import ArrayLike, NDArray
from scipy import fft

from ruby_calibration.arrays import FloatArray
from ruby_calibration.errors import InputError

Polarity = Literal["auto", "same", "inverted"]
_ComplexArray = NDArray[np.complex128]

_SAMPLES = (64, 2_000_000)
_MIN_SAMPLES_PER_CYCLE = 4.0
_MIN_SNR = 7.0
_WEAKEST_ECHO = 0.02  # of the strongest
_MIN_CORRELATION = 0.85
_TOUCHING, _MAX_OVERLAP = 0.03, 0.15


class EchoError(InputError):
    """The trace is readable, but gives no travel time that can be trusted."""


@dataclass(frozen=True, slots=True)
class TravelTime:
    """The delay from the first echo to the second.

    Attributes:
        travel_time_err_us: One sigma: noise, and any disagreement of carrier and envelope.
        first_echo_us: The middle of the first echo, on the trace's own axis.
        inverted: Whether the second echo is upside down.
        correlation: How alike the two echoes are; 1 is identical.
        snr: The height of the weaker echo over the noise in its band.
    """

    travel_time_us: float
    travel_time_err_us: float
    first_echo_us: float
    frequency_mhz: float
    inverted: bool
    correlation: float
    snr: float


class _Band(NamedTuple):
    """The trace around its carrier. Times are in samples from here on."""

    analytic: _ComplexArray
    carrier: float  # cycles a sample
    noise: float  # one sigma of the real part
    noise_density: float  # the variance of the white noise that would leave as much


class _Echo(NamedTuple):
    middle: float
    width: float
    height: float


class _Match(NamedTuple):
    """The peak of the correlation's envelope."""

    delay: float
    delay_err: float
    phase: float
    phase_delay_err: float
    omega: float
    correlation: float


def travel_time(
    time_s: ArrayLike,
    volts: ArrayLike,
    *,
    window_us: tuple[float, float] = (-math.inf, math.inf),
    polarity: Polarity = "auto",
) -> TravelTime:
    """The two-way travel time between the first two echoes of an evenly sampled trace.

    Args:
        time_s: The time of each sample. A burst at time zero is the drive pulse, and is skipped.
        volts: The signal, with some quiet baseline around the echoes.
        window_us: The part of the trace to use. Further echoes in it must be repeats of the
            first two, since it is otherwise not known which two bound the sample.
        polarity: Of the second echo against the first. Stating it tolerates twice the noise.

    Raises:
        EchoError: There are no two clear echoes, or the delay could be out by a cycle.
        InputError: The arrays are not a trace.
    """
    if polarity not in ("auto", "same", "inverted"):
        raise InputError(f"polarity is auto, same or inverted, not {polarity!r}")
    start_us, step_us, samples = _gate(time_s, volts, window_us)
    band = _isolate_band(samples)
    echoes = [e for e in _find_echoes(band) if abs(start_us / step_us + e.middle) > e.width]
    first, second = _choose_pair(echoes, band, start_us, step_us)
    overlap = _overlap(band, first, second)
    if overlap > _MAX_OVERLAP:
        raise EchoError("the echoes overlap: drive the transducer with fewer cycles")
    match = _correlate(band, first, second)
    delay, error, inverted = _count_cycles(match, polarity, touching=overlap > _TOUCHING)
    return TravelTime(
        travel_time_us=delay * step_us,
        travel_time_err_us=error * step_us,
        first_echo_us=start_us + first.middle * step_us,
        frequency_mhz=match.omega / math.tau / step_us,
        inverted=inverted,
        correlation=match.correlation,
        snr=min(first.height, second.height) / band.noise,
    )


def _gate(
    time_s: ArrayLike, volts: ArrayLike, window_us: tuple[float, float]
) -> tuple[float, float, FloatArray]:
    """The start and step in µs, and the samples, scaled to at most 1."""
    time_us, samples = np.asarray(time_s, float) * 1e6, np.asarray(volts, float)
    if time_us.ndim != 1 or time_us.shape != samples.shape:
        raise InputError("a trace needs one voltage for each time")
    if not np.isfinite(time_us).all():
        raise InputError("the trace has times that are empty or not numbers")
    if time_us.size and time_us[0] > time_us[-1]:
        time_us, samples = time_us[::-1], samples[::-1]
    inside = (time_us >= window_us[0]) & (time_us <= window_us[1])
    time_us, samples = time_us[inside], samples[inside]
    if not _SAMPLES[0] <= samples.size <= _SAMPLES[1]:
        raise InputError(
            f"{samples.size} samples in the window: a trace needs {_SAMPLES[0]} to {_SAMPLES[1]}"
        )
    if not np.isfinite(samples).all():
        raise InputError("the trace has voltages that are empty or not numbers")
    index = np.arange(samples.size)
    step, start = np.polyfit(index, time_us, 1)  # exports round their times
    if not np.abs(time_us - start - step * index).max() < 0.4 * step:
        raise InputError("the times are not evenly spaced: export all samples, with more digits")
    if np.ptp(samples) == 0:
        raise EchoError("no echoes: the trace is flat. Check the cable and the channel")
    return float(start), float(step), scipy.signal.detrend(samples / np.abs(samples).max())


def _isolate_band(samples: FloatArray) -> _Band:
    size = fft.next_fast_len(2 * samples.size)
    spectrum = fft.fft(samples * scipy.signal.windows.tukey(samples.size, 0.02), size)
    frequency = fft.fftfreq(size)
    # Under eight cycles in the whole trace is a wandering baseline, not a carrier.
    power = np.where(frequency > 8 / samples.size, np.abs(spectrum) ** 2, 0.0)
    strong = np.where(power >= power.max() / 2, power, 0.0)
    if not strong.any():
        raise EchoError("no echoes: the trace is flat. Check the cable and the channel")
    carrier = float(np.average(frequency, weights=strong))
    relative = np.maximum(frequency / carrier, 0.0)
    gain = (relative**2 * np.exp(1 - relative**2)) ** 2  # smooth, so that it does not ring
    analytic = fft.ifft(2 * gain * spectrum)[: samples.size]
    # The envelope of noise follows Rayleigh's law, and echoes hardly move its low quantiles.
    power = np.abs(analytic) ** 2
    noise = max(math.sqrt(np.quantile(power, 0.2) / (-2 * math.log(0.8))), 1e-6)
    for _ in range(3):
        quiet = power[power < 2 * 3.0 * noise**2]  # 95 % of noise, with 84 % of its mean power
        noise = max(math.sqrt(quiet.mean() / 2 / 0.843), 1e-6)
    return _Band(analytic, carrier, noise, noise**2 / (2 * float(np.mean(gain**2))))


def _find_echoes(band: _Band) -> list[_Echo]:
    envelope = np.abs(band.analytic)
    floor = max(_MIN_SNR * band.noise, _WEAKEST_ECHO * envelope.max())
    peaks, found = scipy.signal.find_peaks(envelope, height=floor, prominence=floor / 2, width=0)
    echoes: list[_Echo] = []
    for peak, rise, left, right in zip(
        peaks, found["prominences"], found["left_ips"], found["right_ips"], strict=True
    ):
        if rise > envelope[peak] / 2 and not (echoes and left < echoes[-1].middle):
            echoes.append(
                _Echo(float(left + right) / 2, float(right - left), float(envelope[peak]))
            )
    return echoes


def _choose_pair(
    echoes: list[_Echo], band: _Band, start_us: float, step_us: float
) -> tuple[_Echo, _Echo]:
    if len(echoes) < 2:
        found = "only one echo stands" if echoes else "no echoes stand"
        raise EchoError(f"{found} clear of the noise: check the transducer, gain and time window")
    if band.carrier > 1 / _MIN_SAMPLES_PER_CYCLE:
        raise EchoError(f"under {_MIN_SAMPLES_PER_CYCLE:g} samples a cycle: sample faster")
    first, second = echoes[:2]
    gaps = np.diff([echo.middle for echo in echoes])
    if np.abs(gaps - gaps[0]).max() > max(first.width / 2, 1 / band.carrier):
        times = ", ".join(f"{start_us + echo.middle * step_us:.3g}" for echo in echoes[:6])
        raise EchoError(f"uneven echoes, at {times} us: set a window around the sample's two")
    if first.middle < 0.8 * first.width or second.middle > band.analytic.size - 0.8 * second.width:
        raise EchoError("an echo is cut off by the end of the trace: widen the window")
    return first, second


def _overlap(band: _Band, first: _Echo, second: _Echo) -> float:
    """The fraction of an echo that is left halfway to the next, beyond noise."""
    envelope = np.abs(band.analytic)
    valley = envelope[round(first.middle) : round(second.middle) + 1].min()
    # Tails in opposite phase cancel in the valley, so look at the outer ones as well.
    half = (second.middle - first.middle) / 2
    outer = np.interp(
        [first.middle - half, second.middle + half], np.arange(envelope.size), envelope, 0, 0
    )
    heights = [min(first.height, second.height), first.height, second.height]
    return float(np.max((np.array([valley, *outer]) - 3 * band.noise) / heights))


def _correlate(band: _Band, first: _Echo, second: _Echo) -> _Match:
    """Find the peak twice: the second time, both echoes are cut out at the same places."""
    delay = second.middle - first.middle
    reach = min(delay / 2, 1.2 * max(first.width, second.width))
    for _ in range(2):
        match = _match(band, first.middle, delay, reach)
        delay = match.delay
    return match


def _match(band: _Band, middle: float, guess: float, reach: float) -> _Match:
    size = fft.next_fast_len(round(4 * reach) + 8)
    omega = math.tau * fft.fftfreq(size)

    def cut_out(centre: float) -> _ComplexArray:
        stop = min(math.ceil(centre + reach), band.analytic.size)
        index = np.arange(max(math.ceil(centre - reach), 0), stop)
        edge = np.clip((1 - np.abs(index - centre) / reach) / 0.3, 0, 1)
        piece = band.analytic[index] * np.sin(edge * math.pi / 2) ** 2
        spectrum: _ComplexArray = fft.fft(piece, size) * np.exp(1j * omega * (centre - index[0]))
        return spectrum

    one, two = cut_out(middle), cut_out(middle + guess)
    cross = two * one.conj()

    def correlation(lag: float) -> complex:
        return complex(cross @ np.exp(1j * omega * lag))

    bounds = (-reach / 2, reach / 2)
    lag = scipy.optimize.minimize_scalar(lambda lag: -abs(correlation(lag)), bounds=bounds).x
    peak = correlation(lag)
    # Only what the echoes share counts towards the bandwidth: noise would widen it.
    shared = (cross * np.exp(1j * omega * lag) * peak.conjugate()).real
    mean = float(np.average(omega, weights=shared))
    bandwidth_squared = max(float(np.average((omega - mean) ** 2, weights=shared)), 1e-30)
    energies = np.array([np.vdot(x, x).real for x in (one, two)])
    variance = band.noise_density * float(np.sum(2 * size / energies))  # the Cramér-Rao bound
    return _Match(
        delay=guess + float(lag),
        delay_err=math.sqrt(variance / bandwidth_squared),
        phase=float(np.angle(peak)),
        phase_delay_err=math.sqrt(variance) / mean,
        omega=mean,
        correlation=abs(peak) / math.sqrt(energies.prod()),
    )


def _count_cycles(match: _Match, polarity: Polarity, touching: bool) -> tuple[float, float, bool]:
    """The delay at the crest of the correlation nearest to its envelope's peak."""
    if match.correlation < _MIN_CORRELATION:
        raise EchoError(
            f"the two echoes differ in shape (correlation {match.correlation:.2f}): "
            "check for clipping, and that the window holds the sample's echoes"
        )
    inverted = abs(match.phase) > math.pi / 2 if polarity == "auto" else polarity == "inverted"
    offset = math.remainder(match.phase - math.pi * inverted, math.tau) / match.omega
    next_crest = (math.pi if polarity == "auto" else math.tau) / match.omega
    if match.delay_err > next_crest / 7:
        raise EchoError("too noisy to rule out a slipped cycle: average more traces")
    # Echoes that touch pull each other's envelope, so that it has to agree more closely.
    if abs(offset) > next_crest / (10 if touching else 4):
        raise EchoError(
            "carrier and envelope disagree, so a cycle could have been slipped: "
            "check the polarity and the bond, or average more traces"
        )
    # A bond or an overlap turns the phase. What noise does not explain of that is an error.
    unexplained = math.sqrt(max(offset**2 - (3 * match.delay_err) ** 2, 0.0))
    return match.delay - offset, math.hypot(match.phase_delay_err, unexplained), inverted
