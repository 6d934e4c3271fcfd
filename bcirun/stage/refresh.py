"""The monitor's refreshes, measured and counted from flips. Drivers' claims are wrong."""

import math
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


class RefreshCounter:
    """Counts the monitor's refreshes, shown or missed, from the times of flips.

    A flip can be noticed late but never early, so the count follows the earliest ones. Rounding
    each interval instead would gain a refresh at every late reading, and detune the flicker.
    """

    def __init__(self, refresh_hz: float) -> None:
        self.count = 0
        self._period_s = 1 / refresh_hz
        self._last: float | None = None  # when the last counted refresh was

    def upcoming(self, now: float) -> int:
        """The refresh that a frame drawn now can be shown on."""
        missed = 0 if self._last is None else int((now - self._last) / self._period_s)
        return self.count + 1 + missed

    def flipped(self, time: float) -> int:
        """Return how many refreshes were missed before this flip."""
        last = time - self._period_s if self._last is None else self._last
        passed = max(math.floor((time - last) / self._period_s + 0.25), 0)
        late = (time - last) / self._period_s - passed
        self._last = last + (passed + min(max(late, -0.03), 0.01)) * self._period_s
        self.count += passed
        return max(passed - 1, 0)
