"""The tangent space of covariance matrices (Barachant et al. 2012)."""

import numpy as np

from bcirun.core.arrays import Array
from bcirun.decoding.parts import part


def inverse_roots(matrices: Array) -> Array:
    """The symmetric whitening of each of (..., channels, channels), which must be of full rank."""
    values, axes = np.linalg.eigh(matrices)
    return np.asarray((axes / np.sqrt(values)[..., None, :]) @ axes.swapaxes(-1, -2))


def tangent_vectors(matrices: Array) -> Array:
    """(..., channels, channels) to (..., features), in the tangent space at the identity."""
    values, axes = np.linalg.eigh(matrices)
    logs = (axes * np.log(np.maximum(values, 1e-12))[..., None, :]) @ axes.swapaxes(-1, -2)
    rows, columns = np.triu_indices(matrices.shape[-1])
    return np.asarray(logs[..., rows, columns] * np.where(rows == columns, 1, np.sqrt(2)))


@part("tangent-space")
class TangentSpace:
    """Maps covariances to vectors whose distances approximate the Riemannian ones."""

    whitening: Array
    """The inverse square root of the reference point."""

    @classmethod
    def fit(cls, matrices: Array) -> "TangentSpace":
        """Centre on the geometric mean of (trials, channels, channels)."""
        from pyriemann.geometry.base import invsqrtm
        from pyriemann.geometry.mean import mean_riemann

        return cls(invsqrtm(mean_riemann(matrices, tol=1e-2, maxiter=200)))

    def vectors(self, matrices: Array) -> Array:
        """(trials, channels, channels) to (trials, features)."""
        return tangent_vectors(self.whitening @ matrices @ self.whitening)
