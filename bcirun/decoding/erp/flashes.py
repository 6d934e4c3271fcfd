"""Labelled epochs after flashes, and the statistics of them that the methods share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from bcirun.core.arrays import Array

# When the response to an attended flash is expected, and how fast it may change.
_PEAK_S, _SPREAD_S, _SMOOTH_S = 0.35, 0.25, 0.035
_LEAST_WEIGHT = 0.02  # keeps a window far from the peak usable


@dataclass(frozen=True, eq=False)
class Flashes:
    epochs: Array
    """(flashes, channels, samples)"""
    is_target: Array
    time_s: Array
    """Of each sample, from the flash."""
    series: Array
    """A number for each flash, which the repetitions of one item in one trial share."""

    def pick(self, indices: Array) -> "Flashes":
        return Flashes(
            self.epochs[indices], self.is_target[indices], self.time_s, self.series[indices]
        )

    def mixed(self, weights: Array) -> "Flashes":
        """Through spatial filters, (channels, outputs)."""
        return replace(self, epochs=weights.T @ self.epochs)

    def averaged(self) -> "Flashes":
        """One epoch for each series."""
        series, first = np.unique(self.series, return_index=True)
        means = np.stack([self.epochs[self.series == each].mean(axis=0) for each in series])
        return Flashes(means, self.is_target[first], self.time_s, series)

    @cached_property
    def target(self) -> Array:
        """The mean response to targets, (channels, samples)."""
        return np.asarray(np.tensordot(self.is_target / self.is_target.sum(), self.epochs, 1))

    @cached_property
    def nontarget(self) -> Array:
        others = ~self.is_target
        return np.asarray(np.tensordot(others / others.sum(), self.epochs, 1))

    @cached_property
    def covariance(self) -> Array:
        """(channels, channels), over all epochs."""
        return spatial_covariance(self.epochs)

    @property
    def taper(self) -> Array:
        """How large a response is expected to be at each sample, up to 1."""
        bell = np.exp(-0.5 * ((self.time_s - _PEAK_S) / _SPREAD_S) ** 2)
        return np.asarray(np.maximum(bell, _LEAST_WEIGHT))

    @property
    def waveform_prior(self) -> Array:
        """The covariance, (samples, samples), of smooth waveforms under the taper."""
        lags_s = self.time_s[:, None] - self.time_s
        smooth = np.exp(-0.5 * (lags_s / _SMOOTH_S) ** 2)
        return np.asarray(smooth * np.outer(self.taper, self.taper))


def spatial_covariance(epochs: Array) -> Array:
    """(epochs, channels, samples) to (channels, channels), for signals of zero mean."""
    joined = epochs.swapaxes(0, 1).reshape(epochs.shape[1], -1)
    return np.asarray(joined @ joined.T / joined.shape[1])
