"""A support vector machine with a Gaussian kernel, fitted by scikit-learn and kept as arrays."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, TypeAlias

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import expit

from bcirun.core.arrays import Array
from bcirun.decoding.parts import part

Fold: TypeAlias = tuple[Array, Array]
"""The indices to train on and those to test on, as scikit-learn's splitters yield them."""


@part("gaussian-svm")
class GaussianSvm:
    """Tells class 1 from class 0 with the kernel exp(-gamma |x - y|²)."""

    support: Array
    """(vectors, features)."""
    weights: Array
    bias: float
    gamma: float
    cost: float
    slope: float
    offset: float
    """With `slope`, turns a decision value into the log odds of class 1 (Platt 1999)."""

    @classmethod
    def fit(
        cls,
        features: Array,
        labels: Array,
        costs: Sequence[float] = (1.0,),
        gammas: Sequence[float] | None = None,
        folds: Iterable[Fold] = (),
        balanced: bool = False,
    ) -> "GaussianSvm":
        """Fit to (trials, features), which the caller has scaled, and labels of 0 and 1.

        `gammas` defaults to 1/features. With `folds`, the cost and gamma with the best balanced
        accuracy on held-out trials win (the first of equals), and those trials calibrate the
        probabilities. Without, the first are taken and the probabilities are optimistic.
        `balanced` gives both classes the same weight, however many trials each has.
        """
        labels = np.asarray(labels, int)
        grid = list(product(costs, (1 / features.shape[1],) if gammas is None else gammas))
        usable = [(train, test) for train, test in folds if np.ptp(labels[train]) and len(test)]
        tested = np.concatenate([labels[test] for _, test in usable] or [labels])

        def machine(cost: float, gamma: float, rows: Array | slice) -> Any:
            from sklearn.svm import SVC

            svc = SVC(C=cost, gamma=gamma, class_weight="balanced" if balanced else None)
            return svc.fit(features[rows], labels[rows])

        def held_out(cost: float, gamma: float) -> Array:
            return np.concatenate(
                [machine(cost, gamma, a).decision_function(features[b]) for a, b in usable]
            )

        if usable and np.ptp(tested):
            candidates = ((point, held_out(*point)) for point in grid)
            (cost, gamma), values = max(candidates, key=lambda c: _mean_recall(c[1], tested))
            fitted = machine(cost, gamma, slice(None))
        else:
            cost, gamma = grid[0]
            fitted = machine(cost, gamma, slice(None))
            values, tested = fitted.decision_function(features), labels
        return cls(
            fitted.support_vectors_,
            fitted.dual_coef_[0],
            float(fitted.intercept_[0]),
            float(gamma),
            float(cost),
            *_platt(values, tested, balanced),
        )

    def decision_values(self, features: Array) -> Array:
        """(trials, ...) to (trials,): positive for class 1, and ±1 on the margins."""
        distances = cdist(features.reshape(len(features), -1), self.support, "sqeuclidean")
        return np.asarray(np.exp(-self.gamma * distances) @ self.weights + self.bias)

    def probabilities(self, features: Array) -> Array:
        """(trials, ...) to (trials,): the probability of class 1."""
        return np.asarray(expit(self.slope * self.decision_values(features) + self.offset))

    def scores(self, features: Array) -> Array:
        """(trials, ...) to (trials, 2): log odds, up to a constant."""
        return np.outer(self.slope * self.decision_values(features) + self.offset, (-0.5, 0.5))


def _mean_recall(values: Array, labels: Array) -> float:
    return float(np.mean(values[labels == 1] > 0) + np.mean(values[labels == 0] <= 0)) / 2


def _platt(values: Array, labels: Array, balanced: bool) -> tuple[float, float]:
    """The sigmoid's slope and offset. Its soft targets keep them finite on separable classes."""
    from sklearn.linear_model import LogisticRegression

    counts = np.bincount(labels)[labels]
    trust = (counts + 1) / (counts + 2)
    weight = len(labels) / (2 * counts) if balanced else 1.0
    sigmoid = LogisticRegression(C=1e6, tol=1e-6).fit(
        np.tile(values, 2)[:, None],
        np.concatenate([labels, 1 - labels]),
        sample_weight=np.concatenate([weight * trust, weight * (1 - trust)]),
    )
    return float(sigmoid.coef_[0, 0]), float(sigmoid.intercept_[0])
