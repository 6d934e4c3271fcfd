"""Confidence intervals of a mean over trials, by the t-percentile bootstrap."""

from dataclasses import dataclass

import numpy as np

from bcirun.core.arrays import Array

_VALUES_AT_ONCE = 2_000_000
_FEWEST_TRIALS = 3


@dataclass(frozen=True, eq=False)
class Interval:
    """A mean and its confidence limits, all of one shape."""

    mean: Array
    low: Array
    high: Array

    def excludes(self, value: float | Array = 0.0) -> Array:
        """Where the mean differs significantly from `value`, point by point."""
        return np.asarray((self.low > value) | (self.high < value))


def bootstrap_interval(
    trials: Array, alpha: float = 0.05, resamples: int = 1000, seed: int = 0
) -> Interval:
    """The two-sided interval of the mean over the first axis of (trials, ...).

    Each resample is studentised by its own standard error, so skewed values such as powers get
    a skewed interval. With fewer than three trials the interval is unbounded.
    """
    count, mean = len(trials), np.asarray(np.mean(trials, axis=0, dtype=float))
    if count < _FEWEST_TRIALS:
        return Interval(mean, np.full_like(mean, -np.inf), np.full_like(mean, np.inf))
    centred = (trials - mean).reshape(count, -1)
    # A resample is how often it drew each trial, so all of their means are one matrix product.
    shares = np.random.default_rng(seed).multinomial(count, [1 / count] * count, resamples) / count
    limits = np.empty((2, centred.shape[1]))
    width = max(_VALUES_AT_ONCE // resamples, 1)
    for start in range(0, centred.shape[1], width):
        values = centred[:, start : start + width]
        spread, shifts = values.std(axis=0), shares @ values
        variances = np.maximum(shares @ values**2 - shifts**2, 1e-12 * spread**2 + 1e-300)
        quantiles = np.quantile(shifts / np.sqrt(variances), [1 - alpha / 2, alpha / 2], axis=0)
        limits[:, start : start + width] = -quantiles * spread
    low, high = mean + limits.reshape(2, *mean.shape)
    return Interval(mean, low, high)
