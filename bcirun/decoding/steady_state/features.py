"""Fourier amplitudes, common spatial patterns, and the combinations of Friman et al. (2007)."""

import numpy as np
from scipy import signal as dsp

from bcirun.core.arrays import Array
from bcirun.decoding.classifiers import held_out
from bcirun.decoding.filters import bandpass
from bcirun.decoding.linear import contrast_filters, covariances, shrink
from bcirun.decoding.parts import part
from bcirun.decoding.steady_state.references import phasors, reference_basis
from bcirun.decoding.steady_state.training import Extracted, Trials

_CSP_HALF_BAND_HZ = 1.0
_AR_ORDER = 15
_KEPT_ENERGY = 0.1


@part("fourier-amplitudes")
class Fourier:
    """The amplitude of each harmonic in each channel; zero for a harmonic that is not in use."""

    targets: tuple[tuple[float, ...], ...]
    rate_hz: float

    def __call__(self, epochs: Array) -> Array:
        trials, channels, samples = epochs.shape
        amplitudes = np.zeros((trials, len(self.targets), channels, max(map(len, self.targets))))
        for index, target in enumerate(self.targets):
            spectrum = (epochs @ phasors(target, samples, self.rate_hz).view(float)).view(complex)
            amplitudes[:, index, :, : len(target)] = np.abs(spectrum) / np.sqrt(samples)
        return amplitudes.reshape(trials, -1)


def extract_fourier(trials: Trials) -> Extracted:
    features = Fourier(trials.targets, trials.rate_hz)
    return features, features(trials.epochs)


def _band_covariances(epochs: Array, bands: tuple[tuple[Array, ...], ...]) -> list[Array]:
    """For each target, the covariance of its harmonics' bands, stacked as further channels."""
    return [covariances(np.hstack([dsp.sosfilt(band, epochs) for band in own])) for own in bands]


@part("harmonic-csp")
class Csp:
    """For each target against all else, the log variances of two filters from either end.

    The two that favour the other classes are negated, so that every feature speaks for its target.
    """

    bands: tuple[tuple[Array, ...], ...]
    filters: tuple[Array, ...]

    def __call__(self, epochs: Array) -> Array:
        return self.log_variances(_band_covariances(epochs, self.bands))

    def log_variances(self, matrices: list[Array]) -> Array:
        pairs = zip(matrices, self.filters, strict=True)
        return np.hstack(
            [np.log((c @ w * w).sum(axis=1) + 1e-30) * (1, 1, -1, -1) for c, w in pairs]
        )


def extract_csp(trials: Trials) -> Extracted:
    def band(hz: float) -> Array:
        low_hz = max(hz - _CSP_HALF_BAND_HZ, hz / 2)
        return bandpass(low_hz, hz + _CSP_HALF_BAND_HZ, trials.rate_hz, order=2).sections

    bands = tuple(tuple(map(band, target)) for target in trials.targets)
    matrices = _band_covariances(trials.epochs, bands)

    def fit(among: Array) -> Csp:
        filters = []
        for label, each in enumerate(matrices):
            own = each[among & (trials.labels == label)].mean(axis=0)
            others = each[among & (trials.labels != label)].mean(axis=0)
            ordered = contrast_filters(own, own + others)[1]
            filters.append(ordered.take([0, 1, -2, -1], axis=1, mode="wrap"))
        return Csp(bands, tuple(filters))

    def predict(train: Array, test: Array) -> Array:
        return fit(train).log_variances([each[test] for each in matrices])

    return fit(np.ones(len(trials.labels), bool)), held_out(trials.labels, predict)


def autoregressive_spectrum(signals: Array, frequencies: Array, rate_hz: float) -> Array:
    """The power of a Yule-Walker model of (..., samples), where white noise has its variance."""
    samples, lags = signals.shape[-1], np.arange(_AR_ORDER + 1)
    products = [
        np.vecdot(signals[..., lag:], signals[..., : max(samples - lag, 0)]) for lag in lags
    ]
    correlation = np.stack(products, axis=-1) / samples
    correlation[..., 0] = correlation[..., 0] * (1 + 1e-9) + 1e-30
    toeplitz = correlation[..., np.abs(lags[1:, None] - lags[1:])]
    weights = np.linalg.solve(toeplitz, correlation[..., 1:, None])[..., 0]
    error = correlation[..., :1] - np.vecdot(weights, correlation[..., 1:])[..., None]
    delays = np.exp(-2j * np.pi * np.outer(lags[1:], frequencies) / rate_hz)
    return np.asarray(error / np.abs(1 - weights @ delays) ** 2)


@part("channel-combination")
class Combination:
    """The log of Friman's statistic: each harmonic's power over an autoregressive noise level.

    Each trial gets its own spatial filters: those of least energy once the target's sinusoids are
    taken out or, with `contrast`, those whose energy that lowers most.
    """

    targets: tuple[tuple[float, ...], ...]
    rate_hz: float
    contrast: bool

    def __call__(self, epochs: Array) -> Array:
        centred = epochs - epochs.mean(axis=-1, keepdims=True)
        energy = centred @ centred.swapaxes(1, 2)
        return np.log([self._statistic(centred, energy, target) for target in self.targets]).T

    def _statistic(self, epochs: Array, energy: Array, target: tuple[float, ...]) -> Array:
        samples = epochs.shape[-1]
        basis = reference_basis(target, samples, self.rate_hz)
        following = epochs @ basis
        noise = energy - following @ following.swapaxes(1, 2)
        if self.contrast:
            filters, used = _most_contrast(
                energy, noise, samples / max(samples - basis.shape[1], 1)
            )
        else:
            filters, used = _least_energy(noise)
        filters, used = filters[:, used.any(axis=0)], used[:, used.any(axis=0)]
        signals = filters @ epochs
        power = np.abs(signals @ phasors(target, samples, self.rate_hz)) ** 2
        cancelled = signals - filters @ following @ basis.T
        level = np.pi / 4 * autoregressive_spectrum(cancelled, np.array(target), self.rate_hz)
        ratios = (power / level).mean(axis=-1)
        return np.asarray((ratios * used).sum(axis=1) / np.maximum(used.sum(axis=1), 1) + 1e-30)


def _least_energy(noise: Array) -> tuple[Array, Array]:
    """Filters, (trials, filters, channels), and which of them each trial uses."""
    energies, axes = np.linalg.eigh(noise)
    real = energies > 1e-10 * energies[:, -1:]  # what lies outside the data's rank has no energy
    before = np.cumsum(energies, axis=1) - energies
    few = before <= _KEPT_ENERGY * energies.sum(axis=1, keepdims=True)
    return axes.swapaxes(1, 2), real & few


def _most_contrast(energy: Array, noise: Array, by_chance: float) -> tuple[Array, Array]:
    white = np.linalg.inv(np.linalg.cholesky(shrink(noise, 1e-9)))
    ratios, axes = np.linalg.eigh(white @ energy @ white.swapaxes(1, 2))
    return axes.swapaxes(1, 2) @ white, (ratios > by_chance) | (ratios == ratios[:, -1:])


def extract_mec(trials: Trials) -> Extracted:
    features = Combination(trials.targets, trials.rate_hz, contrast=False)
    return features, features(trials.epochs)


def extract_mcc(trials: Trials) -> Extracted:
    features = Combination(trials.targets, trials.rate_hz, contrast=True)
    return features, features(trials.epochs)
