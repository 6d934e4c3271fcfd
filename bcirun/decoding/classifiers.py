"""General classifiers of feature vectors, whose scores are calibrated log odds."""

from collections.abc import Callable
from typing import Literal, Protocol, TypeAlias

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.spatial.distance import cdist
from scipy.special import log_softmax

from bcirun.core.arrays import Array
from bcirun.decoding.linear import Linear
from bcirun.decoding.parts import part

ClassifierName: TypeAlias = Literal["logistic", "lda", "naive-bayes", "knn", "centroid"]

_FOLDS = 4
_NEIGHBOURS = 5


class Classifier(Protocol):
    def scores(self, features: Array) -> Array:
        """(trials, features) to (trials, classes): log odds, up to a constant."""


@part("naive-bayes")
class NaiveBayes:
    """Independent Gaussian features; both arrays are (classes, features)."""

    means: Array
    variances: Array

    def scores(self, features: Array) -> Array:
        distances = (features[:, None] - self.means) ** 2 / self.variances
        return np.asarray(-0.5 * (distances + np.log(self.variances)).sum(axis=-1))


@part("nearest-neighbours")
class NearestNeighbours:
    examples: Array
    labels: Array
    count: int

    def scores(self, features: Array) -> Array:
        nearest = self.labels[np.argsort(cdist(features, self.examples))[:, : self.count]]
        ballots = np.eye(self.labels.max() + 1)[nearest]
        weights = 1 + 0.01 * 0.5 ** np.arange(self.count)  # the nearest breaks a tie
        return np.asarray(np.log(weights @ ballots + 0.5))


@part("standardised")
class Standardised:
    """A classifier of z-scores, whose own scores `gain` turns into log odds."""

    mean: Array
    scale: Array
    classifier: Classifier
    gain: float

    def scores(self, features: Array) -> Array:
        return self.gain * self.classifier.scores((features - self.mean) / self.scale)


def _by_class(features: Array, labels: Array, statistic: Callable[..., Array]) -> Array:
    return np.stack([statistic(features[labels == n], axis=0) for n in range(labels.max() + 1)])


def fit_logistic(features: Array, labels: Array) -> Linear:
    from sklearn.linear_model import LogisticRegression

    return Linear.of(LogisticRegression(max_iter=1000).fit(features, labels))


def fit_lda(features: Array, labels: Array) -> Linear:
    """With equal priors, and the shrinkage of Chen et al. (2010)."""
    from sklearn.covariance import oas

    # Trials span no more dimensions than their number, however many features there are.
    span = np.linalg.svd(features, full_matrices=False)[2].T
    means = _by_class(features @ span, labels, np.mean)
    within = oas(features @ span - means[labels], assume_centered=True)[0]
    weights = np.linalg.solve(within + 1e-9 * np.eye(len(within)), means.T)
    return Linear(span @ weights, -0.5 * np.diag(means @ weights))


def fit_naive_bayes(features: Array, labels: Array) -> NaiveBayes:
    floor = 0.01 * features.var(axis=0).max() + 1e-12  # a few trials may agree by chance
    variances = _by_class(features, labels, np.var) + floor
    return NaiveBayes(_by_class(features, labels, np.mean), variances)


def fit_knn(features: Array, labels: Array) -> NearestNeighbours:
    return NearestNeighbours(features, labels, int(min(_NEIGHBOURS, np.bincount(labels).min())))


def fit_centroid(features: Array, labels: Array) -> Linear:
    means = _by_class(features, labels, np.mean)
    return Linear(means.T, -0.5 * (means**2).sum(axis=1))


CLASSIFIERS: dict[ClassifierName, Callable[[Array, Array], Classifier]] = {
    "logistic": fit_logistic,
    "lda": fit_lda,
    "naive-bayes": fit_naive_bayes,
    "knn": fit_knn,
    "centroid": fit_centroid,
}


def held_out(labels: Array, predict: Callable[[Array, Array], Array]) -> Array:
    """A row for each trial, from `predict(train, test)`, which gets masks of the trials.

    Each class is cut into stretches in time order. It needs two trials, to be in every `train`.
    """
    ranks = np.array([(labels[:i] == label).sum() for i, label in enumerate(labels)])
    folds = ranks * _FOLDS // np.bincount(labels)[labels]
    rows = np.concatenate([predict(folds != n, folds == n) for n in np.unique(folds)])
    return np.asarray(rows[np.argsort(np.argsort(folds, kind="stable"))])


def log_likelihood(scores: Array, labels: Array) -> float:
    return float(log_softmax(scores, axis=1)[np.arange(len(labels)), labels].sum())


def fit_gain(scores: Array, labels: Array) -> float:
    """The factor that makes log odds of held-out scores, (trials, classes)."""
    spread = float((scores - scores.mean(axis=1, keepdims=True)).std()) or 1.0

    def cost(gain: float) -> float:  # the penalty keeps a flawless calibration from being certain
        return 0.05 * gain**2 - log_likelihood(gain / spread * scores, labels)

    return float(minimize_scalar(cost, bounds=(0.01, 30)).x) / spread


def fit_classifier(name: ClassifierName, features: Array, labels: Array) -> Standardised:
    """Fit to (trials, features) and labels from 0, with at least two trials of each class."""
    fit, mean, scale = CLASSIFIERS[name], features.mean(axis=0), features.std(axis=0)
    scale = np.where(scale > 1e-9 * scale.max(), scale, np.inf)  # a flat feature gets no weight
    z = (features - mean) / scale
    scores = held_out(labels, lambda train, test: fit(z[train], labels[train]).scores(z[test]))
    return Standardised(mean, scale, fit(z, labels), fit_gain(scores, labels))
