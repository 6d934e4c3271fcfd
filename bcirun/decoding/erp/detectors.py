"""The stored pieces from which a detector of target flashes is put together."""

from functools import cached_property
from typing import Any, Protocol

import numpy as np
from scipy import sparse

from bcirun.core.arrays import Array
from bcirun.decoding.parts import part


class Detector(Protocol):
    def scores(self, epochs: Array) -> Array:
        """(flashes, channels, samples) to (flashes,): higher for a target."""


@part("erp-linear")
class LinearDetector:
    weights: Array
    """(channels, samples)"""
    bias: float

    def scores(self, epochs: Array) -> Array:
        return np.asarray(np.tensordot(epochs, self.weights, 2) + self.bias)


@part("erp-sum")
class Sum:
    """A weighted sum of detectors."""

    detectors: tuple[Detector, ...]
    weights: Array
    bias: float

    def scores(self, epochs: Array) -> Array:
        each = np.column_stack([detector.scores(epochs) for detector in self.detectors])
        return np.asarray(each @ self.weights + self.bias)


@part("erp-cleaning")
class Cleaning:
    """Mixes channels, and then softly limits their amplitude if there is a `limit`."""

    weights: Array
    """(channels, outputs)"""
    limit: float | None

    @cached_property
    def _mixing(self) -> Any:
        """Each output draws on one sensor and the few references, so most weights are zero."""
        return sparse.csr_array(self.weights.T)

    def apply(self, epoch: Array) -> Array:
        """(channels, samples) to (outputs, samples)."""
        mixed = self._mixing @ epoch
        return np.asarray(self.limit * np.tanh(mixed / self.limit) if self.limit else mixed)
