"""Linear algebra that tolerates rank-deficient data, and linear classifiers as plain arrays."""

from typing import Any

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.channels import BRAIN, Layout
from bcirun.decoding.parts import part

# Below this fraction of the largest variance lies the rounding noise of 32-bit samples.
_RANK_TOLERANCE = 1e-10


def covariances(epochs: Array) -> Array:
    """(..., channels, samples) to (..., channels, channels), for signals of zero mean."""
    return np.asarray(epochs @ epochs.swapaxes(-1, -2) / epochs.shape[-1])


def shrink(matrices: Array, amount: float) -> Array:
    """Move covariances toward the identity of the same trace."""
    size = matrices.shape[-1]
    mean_variance = np.trace(matrices, axis1=-2, axis2=-1).real[..., None, None] / size
    return np.asarray((1 - amount) * matrices + (amount * mean_variance + 1e-30) * np.eye(size))


def whitener(covariance: Array) -> Array:
    """Weights, (channels, rank), that give uncorrelated outputs of unit variance."""
    scale = np.sqrt(np.diag(covariance))
    scale = np.where(scale > 1e-9 * scale.max(), scale, np.inf)  # flat channels get no weight
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    kept = np.flatnonzero(values > _RANK_TOLERANCE * values[-1])[::-1]
    return np.asarray(vectors[:, kept] / np.sqrt(values[kept]) / scale[:, None])


def contrast_filters(signal: Array, noise: Array) -> tuple[Array, Array]:
    """Generalised eigenvalues and filters (channels, rank), the best ratio of variances first."""
    white = whitener(noise)
    ratios, vectors = np.linalg.eigh(white.T @ signal @ white)
    return ratios[::-1], white @ vectors[:, ::-1]


def brain_weights(layout: Layout, covariance: Array) -> Array:
    """Weights, (channels, brain channels), that clean MEG and put sensor types on one scale.

    What the reference sensors predict of each MEG sensor is subtracted (Robinson 1989), and each
    type of sensor is divided by its median amplitude.
    """
    weights = np.eye(len(layout.channels))
    if references := layout.of_type("ref_meg"):
        sensors = layout.of_type("mag", "grad")
        white = whitener(covariance[np.ix_(references, references)])
        shared = covariance[np.ix_(references, sensors)]
        weights[np.ix_(references, sensors)] = -white @ white.T @ shared
    variances = np.einsum("ij,ij->j", weights, covariance @ weights)
    for kind in BRAIN:
        if picks := layout.of_type(kind):
            weights[:, picks] /= np.sqrt(np.median(variances[picks])) or 1.0
    return weights[:, layout.of_type(*BRAIN) or slice(None)]


@part("linear")
class Linear:
    """A linear classifier: `weights` is (features, classes)."""

    weights: Array
    bias: Array

    @classmethod
    def of(cls, fitted: Any) -> "Linear":
        """Keep the numbers of a fitted linear scikit-learn classifier."""
        weights, bias = fitted.coef_.T, fitted.intercept_
        if weights.shape[1] == 1:  # scikit-learn keeps one column for two classes
            return cls(np.hstack([-weights, weights]) / 2, np.hstack([-bias, bias]) / 2)
        return cls(weights, bias)

    def scores(self, features: Array) -> Array:
        """(trials, ...) to (trials, classes)."""
        return np.asarray(features.reshape(len(features), -1) @ self.weights + self.bias)
