"""Measures whether flips are locked to a monitor, and at what rate. Drivers' claims are wrong."""

import statistics
from collections.abc import Callable
from itertools import pairwise

_FLIPS = 30


def measure_refresh(flip: Callable[[], float], sleep: Callable[[float], None]) -> float | None:
    """The refresh rate in Hz, or None without vsync. `flip` returns the time of its flip."""

    def intervals(delay_s: float) -> list[float]:
        times = []
        for _ in range(_FLIPS):
            sleep(delay_s)
            times.append(flip())
        return [after - before for before, after in pairwise(times)]

    intervals(0.0)  # the first flips of a new window are slow
    plain = intervals(0.0)
    period_s = statistics.median(plain)
    if period_s < 1 / 600:
        return None
    # With vsync, dawdling for part of a frame changes nothing; without, it adds to the interval.
    delayed = intervals(0.3 * period_s)
    regular = [interval for interval in plain + delayed if abs(interval / period_s - 1) < 0.1]
    if len(regular) < 0.75 * len(plain + delayed):
        return None
    return 1 / statistics.mean(regular)
