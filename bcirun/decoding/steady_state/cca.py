"""Canonical correlation with sinusoids (Lin et al. 2006); its filter bank (Chen et al. 2015)."""

from collections.abc import Sequence

import numpy as np
from scipy import signal as dsp
from scipy.optimize import minimize_scalar

from bcirun.core.arrays import Array
from bcirun.decoding.classifiers import Classifier, fit_gain, log_likelihood
from bcirun.decoding.filters import bandpass
from bcirun.decoding.linear import Linear, shrink
from bcirun.decoding.parts import part
from bcirun.decoding.steady_state.references import reference_basis
from bcirun.decoding.steady_state.training import Extracted, Features, Trials


def canonical_correlations(
    epochs: Array, targets: Sequence[tuple[float, ...]], rate_hz: float
) -> Array:
    """The first canonical correlation with each target's sinusoids, (trials, targets)."""
    centred = epochs - epochs.mean(axis=-1, keepdims=True)
    root = np.linalg.cholesky(shrink(centred @ centred.swapaxes(1, 2), 1e-9))
    bases = (reference_basis(target, epochs.shape[-1], rate_hz) for target in targets)
    overlaps = (np.linalg.solve(root, centred @ basis) for basis in bases)
    return np.stack([np.linalg.svd(each, compute_uv=False)[:, 0] for each in overlaps], axis=1)


@part("cca")
class Cca:
    targets: tuple[tuple[float, ...], ...]
    rate_hz: float

    def __call__(self, epochs: Array) -> Array:
        return canonical_correlations(epochs, self.targets, self.rate_hz)


def filter_bank(trials: Trials) -> tuple[Array, ...]:
    """Second-order sections of high-pass filters, each starting just below one more harmonic."""
    edges = (max(hz - 2, hz / 2) for hz in min(trials.targets))
    return tuple(bandpass(hz, np.inf, trials.rate_hz).sections for hz in edges)


def band_weights(count: int) -> Array:
    """Lower bands weigh more."""
    return np.arange(1, count + 1) ** -1.25 + 0.25


@part("filter-bank-cca")
class FilterBankCca:
    cca: Cca
    bands: tuple[Array, ...]

    def __call__(self, epochs: Array) -> Array:
        each = np.stack([self.cca(dsp.sosfilt(band, epochs)) for band in self.bands], axis=-1)
        return np.asarray(each**2 @ band_weights(len(self.bands)))


@part("features-and-classifier")
class FeatureClassifier:
    features: Features
    classifier: Classifier

    def scores(self, epochs: Array) -> Array:
        return self.classifier.scores(self.features(epochs))


def fit_argmax(evidence: Array, labels: Array) -> Linear:
    """Choose the target with the most evidence, (trials, targets), or rest below a threshold.

    Only that threshold and the scale that turns evidence into log odds are learned.
    """
    count = evidence.shape[1]
    if labels.max() < count:
        return Linear(fit_gain(evidence, labels) * np.eye(count), np.zeros(count))
    peak = evidence.max(axis=1)
    candidates = np.convolve(np.sort(peak), [0.5, 0.5], "valid")
    guesses = np.where(peak > candidates[:, None], evidence.argmax(axis=1), count)
    hits = (guesses == labels).sum(axis=1)
    weights, bias = np.eye(count, count + 1), np.zeros(count + 1)
    bias[-1] = np.median(candidates[hits == hits.max()])
    gain = fit_gain(evidence @ weights + bias, labels)

    def cost(threshold: float) -> float:  # steadier than counting hits, which a few trials decide
        return -log_likelihood(gain * np.insert(evidence, count, threshold, axis=1), labels)

    bias[-1] = minimize_scalar(cost, bounds=(evidence.min(), evidence.max())).x
    return Linear(gain * weights, gain * bias)


def extract_cca(trials: Trials) -> Extracted:
    features = Cca(trials.targets, trials.rate_hz)
    return features, features(trials.epochs)


def extract_fbcca(trials: Trials) -> Extracted:
    features = FilterBankCca(Cca(trials.targets, trials.rate_hz), filter_bank(trials))
    return features, features(trials.epochs)
