"""Power spectra, principal components and a Gaussian SVM (Böhm 2013, chapter 7)."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from bcirun.core.arrays import Array
from bcirun.decoding.filters import Spatial, bandpass, chain
from bcirun.decoding.imagery.control import OUTPUTS_PER_S, ControlDecoder, Grading, Sliding
from bcirun.decoding.imagery.examples import Examples, Lesson, best_pair, collect
from bcirun.decoding.kernel import GaussianSvm
from bcirun.decoding.parts import part
from bcirun.decoding.signal import Signal
from bcirun.decoding.windows import Window

_BAND_HZ, _WINDOW_S = (8.0, 35.0), 0.5
_MEMORY_S = 30.0
_VARIANCE_KEPT = 0.95


def sliding_spectra(mixing: Array, rate_hz: float) -> Sliding:
    """Half-second windows behind a tenth-order band-pass."""
    band = bandpass(*_BAND_HZ, rate_hz, order=5)
    return Sliding.of(chain(Spatial(mixing), band), _WINDOW_S, rate_hz)


def normalised_spectra(memory: int) -> Callable[[Array], Array | None]:
    """Periodograms of successive windows, each standardised by about `memory` earlier ones."""
    moments, count = np.zeros((2, 1, 1)), 0

    def track(window: Array) -> Array | None:
        nonlocal moments, count
        mean, variance = moments[0], np.maximum(moments[1] - moments[0] ** 2, 1e-18)
        count += 1
        latest = np.mean([window, window**2], axis=2, keepdims=True)
        moments = moments + (latest - moments) / min(count, memory)
        if count == 1:
            return None
        spectra = np.fft.rfft((window - mean) / np.sqrt(variance))[:, 1:]
        return np.asarray(np.abs(spectra).ravel() ** 2 / window.shape[1])

    return track


@part("spectral-svm")
class SpectralSvm:
    """Its output is always -1 or 1: it knows no rest."""

    memory: int
    mean: Array
    components: Array
    """(features, components)"""
    svm: GaussianSvm

    @classmethod
    def fit(cls, spectra: Array, truths: Array, memory: int) -> "SpectralSvm":
        from sklearn.decomposition import PCA

        pca = PCA(_VARIANCE_KEPT, svd_solver="full").fit(spectra)
        # A gamma of 1/features presumes features whose variance is 1 on average.
        components = pca.components_.T / np.sqrt(pca.explained_variance_.mean())
        svm = GaussianSvm.fit((spectra - pca.mean_) @ components, truths)
        return cls(memory, pca.mean_, components, svm)

    def values(self, spectra: Array) -> Array:
        return self.svm.decision_values((spectra - self.mean) @ self.components)

    def start(self) -> Grading:
        track = normalised_spectra(self.memory)

        def grade(window: Array) -> tuple[float, float] | None:
            if (spectra := track(window)) is None:
                return None
            value = float(self.values(spectra[None])[0])
            return value, float(np.sign(value))

        return grade


def fit_spectral(signals: Sequence[Signal], lesson: Lesson, mixing: Array) -> ControlDecoder:
    """`mixing`, (channels, derived channels), makes the channels whose spectra are classified."""
    rate_hz, memory = signals[0].layout.rate_hz, round(_MEMORY_S * OUTPUTS_PER_S)
    sliding = sliding_spectra(mixing, rate_hz)
    examples = collect(signals, lesson, sliding, partial(normalised_spectra, memory))

    def discriminate(training: Examples, truths: Array, tests: Array) -> Array:
        return SpectralSvm.fit(training.features, truths, memory).values(tests)

    pair = best_pair(examples, lesson.classes, discriminate)
    own = examples.of(pair)
    grader = SpectralSvm.fit(own.features, own.labels == pair[1], memory)
    window = Window.of(lesson.window_s, rate_hz)
    return ControlDecoder(sliding, grader, window, pair, len(lesson.classes) > 2)
