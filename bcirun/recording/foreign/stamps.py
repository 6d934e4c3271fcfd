"""The rate and the lost samples of a text recording, from its time stamps."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np

from bcirun.core.arrays import Array
from bcirun.recording.tables.shape import heading, keyword

_USUAL_HZ = np.array(
    [100, 125, 128, 160, 200, 220, 250, 256, 300, 500, 512, 600, 1000, 1024, 1200, 2000, 2048]
)
_PER_SECOND = {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e3, "us": 1e6, "µs": 1e6}
_LONGEST_BURST_S = 0.25
"""Wireless amplifiers stamp samples as they arrive, in bursts up to this far apart."""


@dataclass(frozen=True)
class Sampling:
    rate_hz: float
    missing: Array
    """How many samples were lost before each but the first."""
    backwards: Array
    """The samples at which time jumps back."""


@dataclass(frozen=True)
class Clock:
    seconds: Array
    unit_known: bool
    """Otherwise, that the stamps are seconds is a guess."""


def clock_from_numbers(title: str, stamps: Array) -> Clock:
    unit = heading(title)[1].lower() or keyword(title).rpartition("_")[2]
    # Unix time is about 1e9 in seconds, which tells its unit.
    unix = next((10.0**e for e in (0, 3, 6, 9) if 5e8 < stamps[0] / 10.0**e < 5e9), None)
    per_second = _PER_SECOND.get(unit) or unix
    return Clock(stamps / (per_second or 1.0), per_second is not None)


def clock_from_dates(cells: list[str]) -> Clock | None:
    """Times of day, with or without a date in ISO form."""
    try:
        dated = (cell if "-" in cell else f"2000-01-01 {cell}" for cell in cells)
        moments = [datetime.fromisoformat(cell) for cell in dated]
        return Clock(np.array([(each - moments[0]).total_seconds() for each in moments]), True)
    except (ValueError, TypeError):
        return None


def measure_sampling(seconds: Array) -> Sampling | None:
    """None if the stamps do not advance."""
    steps = np.diff(seconds)
    if not len(steps) or not np.isfinite(steps).all() or steps.max() <= 0:
        return None
    low, usual, high = np.percentile(steps, [5, 50, 95], method="nearest")
    steady = low > 0.7 * usual and high < 1.4 * usual
    longest = 1.6 * usual if steady else max(3 * high, _LONGEST_BURST_S)
    inside = np.abs(steps) <= longest
    if not inside.any() or steps[inside].sum() <= 0:
        return None
    period = steps[inside].mean()
    for _ in range(2):  # a burst of late samples biases the first estimate
        missing = _lost(seconds, np.flatnonzero(steps > longest), period)
        period = abs(seconds[-1] - seconds[0]) / (len(steps) + missing.sum()) or period
    doubt = np.ptp(steps[inside]) / steps[inside].sum()
    backwards = np.flatnonzero(steps < -max(longest, _LONGEST_BURST_S)) + 1
    return Sampling(_nominal(float(1 / period), float(doubt)), missing, backwards)


def _lost(seconds: Array, pauses: Array, period: float) -> Array:
    """Samples that were only late are caught up on within a second; lost ones are not."""
    delay, reach = seconds - period * np.arange(len(seconds)), int(np.clip(1 / period, 10, 2000))
    missing = np.zeros(len(seconds) - 1)
    for i in pauses:
        lasting = delay[i + 1 : i + 1 + reach].min() - delay[max(i - 10, 0) : i + 1].min()
        missing[i] = max(round(min(lasting, delay[i + 1] - delay[i]) / period), 0)
    return missing


def _nominal(rate_hz: float, doubt: float) -> float:
    """The rate that the amplifier was set to: no crystal is exact, and stamps are rounded."""
    usual = float(_USUAL_HZ[np.abs(_USUAL_HZ / rate_hz - 1).argmin()])
    if abs(usual / rate_hz - 1) < 0.002 + min(doubt, 0.05):
        return usual
    return float(round(rate_hz) if abs(round(rate_hz) / rate_hz - 1) < 1e-4 + doubt else rate_hz)


def lost_by_counter(counter: Array, modulus: int) -> Array:
    """How many samples a wrapping counter skips before each but the first."""
    steps = np.diff(counter) % modulus
    usual = np.median(steps) if len(steps) else 0
    return np.maximum(steps // usual - 1, 0) if usual else np.zeros(len(steps))
