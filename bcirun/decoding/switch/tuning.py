"""Choosing threshold and dwell time so that false activations stay within a budget."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bcirun.core.arrays import Array
from bcirun.decoding.gate import Gate
from bcirun.decoding.parts import part
from bcirun.decoding.switch.scores import Attempts

_DWELLS = (1, 2, 3, 4, 6, 8)
_LEVELS = 120
_TAIL = 10
_LOWEST = 0.1


@dataclass(frozen=True)
class Budget:
    false_per_minute: float = 0.5
    false_positive_rate: float | None = None
    """Takes the place of `false_per_minute`."""
    dwell_s: float | None = None
    """By default, the one that finds most cues."""
    refractory_s: float = 2.0


def peak_levels(output: Array, dwell: int) -> Array:
    """Thresholds at which activations appear, falling; the highest all, and fewer of the rest."""
    sustained = ndimage.minimum_filter1d(output, dwell)
    peaks = sustained[sustained == ndimage.maximum_filter1d(sustained, 5)]
    levels = np.unique(peaks[peaks > 0])[::-1]
    if len(levels) <= _LEVELS:
        return levels
    return np.asarray(
        levels[np.unique(np.geomspace(20, len(levels) + 19, _LEVELS).round().astype(int) - 20)]
    )


def _level_for(count: float, levels: Array, false: Array) -> float:
    """The threshold at which to expect `count` false activations, given their number by level.

    A budget often allows only one or two in the calibration, and a threshold just above those would
    be a matter of luck. So a tail is fitted to the highest ten or more, in which crossings of a
    level fall off exponentially with its square (Rice 1945).
    """
    reached = np.maximum.accumulate(false)
    used = min(max(_TAIL, round(2 * count)), int(reached.max(initial=0)) - 1)
    heights = levels[np.searchsorted(reached, np.arange(1, used + 2))]
    if used < 1:
        return float(heights[0] + 1 if len(heights) else 1.0)
    excess = np.mean(heights[:-1] ** 2 - heights[-1] ** 2)
    return float(
        np.sqrt(max(heights[-1] ** 2 + excess * np.log(used / max(count, 1e-3)), _LOWEST**2))
    )


@part("held-out-output")
class HeldOut:
    """The output on the calibration runs, from detectors that had not learned from that part."""

    output: Array
    """For each step, in standard deviations of no-control time; -inf where it does not count."""
    cues_s: Array
    window_s: tuple[float, float]
    step_s: float

    def merit(self) -> int:
        """The cues found, summed over budgets of 1, 2 and 4 a minute, to compare detectors by."""
        return self._try(Gate(2, 16), Budget(false_per_minute=2))[0]

    def tune(self, budget: Budget) -> tuple[float, Gate]:
        """The threshold and gate that find most cues within the budget."""
        dwells = _DWELLS if budget.dwell_s is None else [round(budget.dwell_s / self.step_s) or 1]
        gates = [Gate(dwell, round(budget.refractory_s / self.step_s)) for dwell in dwells]
        _, level, gate = max(((*self._try(g, budget), g) for g in gates), key=lambda t: t[0])
        return level, gate

    def _try(self, gate: Gate, budget: Budget) -> tuple[int, float]:
        times_s = np.arange(1, len(self.output) + 1) * self.step_s
        attempts = Attempts(self.cues_s, self.window_s, (0, times_s[-1]))

        def counts(level: float) -> tuple[int, int]:
            latencies_s, false_s = attempts.match(times_s[gate.crossings(self.output, level)])
            return int(np.isfinite(latencies_s).sum()), len(false_s)

        idle = attempts.since(times_s)[1] > self.window_s[1]
        counted = np.isfinite(self.output[idle])
        if budget.false_positive_rate is None:
            allowed = budget.false_per_minute * counted.sum() * self.step_s / 60
        else:
            room = attempts.opportunities((gate.dwell + gate.refractory) * self.step_s)
            allowed = budget.false_positive_rate * room * counted.mean()
        levels = peak_levels(self.output, gate.dwell)
        false = np.array([counts(level)[1] for level in levels])
        # Hits at neighbouring budgets count too, so that one lucky trial does not pick the dwell.
        tried = [_level_for(allowed * factor, levels, false) for factor in (1, 0.5, 2)]
        return sum(counts(level)[0] for level in tried), tried[0]
