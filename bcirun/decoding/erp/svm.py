"""A linear SVM on the time courses of the channels that it finds best (Reichert 2016, 4.3.3)."""

from collections.abc import Callable

import numpy as np

from bcirun.core.arrays import Array
from bcirun.decoding.erp.detectors import LinearDetector
from bcirun.decoding.erp.flashes import Flashes

MOST_CHANNELS = 64


def fit_svm(flashes: Flashes, spatial: Callable[[Flashes], Array]) -> LinearDetector:
    """`spatial` makes the channels. One SVM ranks them by weight, and a second takes the best."""
    filters = spatial(flashes)
    variances = np.einsum("ij,ij->j", filters, flashes.covariance @ filters)
    live = variances > 1e-12 * variances.max()
    filters = filters[:, live] / np.sqrt(variances[live])
    epochs = filters.T @ flashes.epochs
    weights, bias = _hyperplane(epochs, flashes.is_target)
    if len(weights) > MOST_CHANNELS:
        best = np.argsort(-np.abs(weights).sum(axis=1))[:MOST_CHANNELS]
        filters = filters[:, best]
        weights, bias = _hyperplane(epochs[:, best], flashes.is_target)
    return LinearDetector(filters @ weights, bias)


def _hyperplane(epochs: Array, is_target: Array) -> tuple[Array, float]:
    from sklearn.svm import SVC

    features = epochs.reshape(len(epochs), -1)
    # One matrix product is far quicker than the solver's own products of long vectors.
    kernel = features @ features.T
    cost = 1 / np.diag(kernel).mean()  # the default of SVMlight (Joachims 1999)
    svm = SVC(kernel="precomputed", C=cost, class_weight="balanced").fit(kernel, is_target)
    weights = svm.dual_coef_[0] @ features[svm.support_]
    return weights.reshape(epochs.shape[1:]), float(svm.intercept_[0])
