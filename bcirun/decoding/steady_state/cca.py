"""Canonical correlation with sinusoids (Lin et al. 2006); its filter bank (Chen et al. 2015)."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from scipy import signal as dsp
from scipy.optimize import minimize_scalar
from scipy.special import log_softmax

from bcirun.core.arrays import Array
from bcirun.decoding.filters import bandpass
from bcirun.decoding.linear import Linear, shrink
from bcirun.decoding.parts import part
from bcirun.decoding.steady_state.references import reference_basis
from bcirun.decoding.steady_state.training import Trials


def canonical_correlations(
    epochs: Array, targets: Sequence[tuple[float, ...]], rate_hz: float
) -> Array:
    """The first canonical correlation with each target's sinusoids, (trials, targets)."""
    centred = epochs - epochs.mean(axis=-1, keepdims=True)
    root = np.linalg.cholesky(shrink(centred @ centred.swapaxes(1, 2), 1e-9))
    bases = (reference_basis(target, epochs.shape[-1], rate_hz) for target in targets)
    overlaps = (np.linalg.solve(root, centred @ basis) for basis in bases)
    return np.stack([np.linalg.svd(each, compute_uv=False)[:, 0] for each in overlaps], axis=1)


class Features(Protocol):
    def __call__(self, epochs: Array) -> Array:
        """(trials, channels, samples) to (trials, features)."""


@part("cca")
class Cca:
    targets: tuple[tuple[float, ...], ...]
    rate_hz: float

    def __call__(self, epochs: Array) -> Array:
        return canonical_correlations(epochs, self.targets, self.rate_hz)


@part("filter-bank-cca")
class FilterBankCca:
    """Each band starts just below one more harmonic; lower bands weigh more."""

    cca: Cca
    bands: tuple[Array, ...]

    def __call__(self, epochs: Array) -> Array:
        return np.asarray(
            sum(
                (number**-1.25 + 0.25) * self.cca(dsp.sosfilt(band, epochs)) ** 2
                for number, band in enumerate(self.bands, 1)
            )
        )


@part("features-and-linear")
class FeatureClassifier:
    features: Features
    classifier: Linear

    def scores(self, epochs: Array) -> Array:
        return self.classifier.scores(self.features(epochs))


def fit_argmax(evidence: Array, labels: Array) -> Linear:
    """Choose the target with the most evidence, (trials, targets), or rest below a threshold.

    Only that threshold and the scale that turns evidence into log odds are learned.
    """
    count = evidence.shape[1]
    weights, bias = np.eye(count), np.zeros(count)
    if labels.max() == count:
        peak = evidence.max(axis=1)
        candidates = np.convolve(np.sort(peak), [0.5, 0.5], "valid")
        guesses = np.where(peak > candidates[:, None], evidence.argmax(axis=1), count)
        hits = (guesses == labels).sum(axis=1)
        threshold = np.median(candidates[hits == hits.max()])
        weights, bias = np.eye(count, count + 1), np.append(bias, threshold)
    spread = evidence.std() or 1.0
    scores = (evidence @ weights + bias) / spread

    def cost(gain: float) -> float:  # the penalty keeps a flawless calibration from being certain
        fit = log_softmax(gain * scores, axis=1)[np.arange(len(labels)), labels].sum()
        return float(0.05 * gain**2 - fit)

    gain = minimize_scalar(cost, bounds=(0.01, 30)).x / spread
    return Linear(gain * weights, gain * bias)


def fit_cca(trials: Trials) -> FeatureClassifier:
    features = Cca(trials.targets, trials.rate_hz)
    return FeatureClassifier(features, fit_argmax(features(trials.epochs), trials.labels))


def fit_fbcca(trials: Trials) -> FeatureClassifier:
    lowest = min(trials.targets)
    bands = tuple(bandpass(max(hz - 2, hz / 2), np.inf, trials.rate_hz).sections for hz in lowest)
    features = FilterBankCca(Cca(trials.targets, trials.rate_hz), bands)
    return FeatureClassifier(features, fit_argmax(features(trials.epochs), trials.labels))
