"""The decoder `auto`: each harmonic is judged against the frequencies next to it.

That cancels the 1/f background, alpha and slow changes of amplitude. Three views are added up as
log odds: one that needs no training, one through the person's own spatial patterns, and a
tangent-space classifier, which also sees what else differs between looking and resting.
"""

import numpy as np

from bcirun.core.arrays import Array
from bcirun.decoding.linear import Linear, shrink
from bcirun.decoding.parts import part
from bcirun.decoding.riemann import TangentSpace
from bcirun.decoding.steady_state.cca import fit_argmax
from bcirun.decoding.steady_state.references import phasors
from bcirun.decoding.steady_state.training import MARGIN_HZ, Trials

_CORE = 5  # the bins, centred on a harmonic, that its own covariance is taken from
_PATTERNS = 2
_NOISE_DEGREES = 4  # how little the neighbours' power is trusted as the noise level
_FOLDS = 8


def _outer(spectra: Array) -> Array:
    return np.asarray(spectra @ spectra.conj().swapaxes(-1, -2) / spectra.shape[-1])


def _noise(spectra: Array) -> Array:
    """From bins at least two away, which a response does not leak into."""
    return shrink(_outer(spectra[..., 3:]).real, 0.001)


@part("harmonic-spectra")
class HarmonicSpectra:
    """Fourier coefficients at every harmonic of every target, and in the bins around each."""

    frequencies: Array
    orders: Array
    """Which multiple of its target's frequency each is."""
    owners: Array
    """(harmonics, targets): 1 where a harmonic is the target's."""
    rate_hz: float

    @classmethod
    def of(cls, trials: Trials) -> "HarmonicSpectra":
        rows = [(hz, n, k) for k, each in enumerate(trials.targets) for n, hz in enumerate(each, 1)]
        frequencies, orders, owner = map(np.array, zip(*rows, strict=True))
        return cls(frequencies, orders, np.eye(len(trials.targets))[owner], trials.rate_hz)

    def __call__(self, epochs: Array) -> Array:
        """(trials, harmonics, channels, bins); the bins are 0, -1, +1, -2, +2 and so on."""
        bin_hz = self.rate_hz / epochs.shape[-1]
        reach = int(np.clip(MARGIN_HZ / bin_hz, 7, 12))
        offsets = np.array([0, *(side * n for n in range(1, reach + 1) for side in (-1, 1))])
        grid = self.frequencies[:, None] + offsets * bin_hz
        waves = phasors(tuple(grid.ravel().tolist()), epochs.shape[-1], self.rate_hz)
        spectra: Array = (epochs @ waves.view(float)).view(
            complex
        )  # a real product is twice as fast
        return spectra.reshape(*epochs.shape[:2], *grid.shape).swapaxes(1, 2)

    def contrast(self, spectra: Array) -> Array:
        """Whitened power over that of the neighbours, (trials, targets)."""
        power = (spectra.conj() * np.linalg.solve(_noise(spectra), spectra)).real.sum(axis=-2)
        ratio = np.log(power[..., 0] / power[..., 3:].mean(axis=-1))
        return np.asarray(ratio * 0.65 ** (self.orders - 1) @ self.owners)

    def covariances(self, spectra: Array) -> Array:
        """Around the first two harmonics: (harmonics, trials, channels, channels)."""
        return shrink(_outer(spectra[:, self.orders <= 2, :, :_CORE]).real, 0.01).swapaxes(0, 1)


@part("harmonic-patterns")
class Patterns:
    """For each harmonic, the complex spatial filters with the best signal-to-noise ratio."""

    filters: Array
    """(harmonics, patterns, channels)"""
    snr: Array

    @classmethod
    def fit(cls, spectra: Array, attended: Array) -> "Patterns":
        """`attended` is (trials, harmonics): 1 where the harmonic's target was the trial's."""
        noises = _noise(spectra)
        scale = np.trace(noises, axis1=-1, axis2=-2)[..., None, None]  # loud trials count no more
        noise = (noises / scale).mean(axis=0)
        power = _outer(spectra[..., :1]) / scale
        signal = np.einsum("th,thij->hij", attended / attended.sum(axis=0), power) - noise
        signal = (signal + signal.mean(axis=0)) / 2  # harmonics share much of their pattern
        white = np.linalg.inv(np.linalg.cholesky(noise))
        snr, axes = np.linalg.eigh(white @ signal @ white.swapaxes(-1, -2))
        filters = axes.conj().swapaxes(-1, -2) @ white
        return cls(filters[:, -_PATTERNS:], np.maximum(snr[:, -_PATTERNS:], 0))

    def evidence(self, spectra: Array, owners: Array) -> Array:
        """The likelihood ratio of a response against none, compressed; (trials, targets)."""
        power = np.abs(self.filters @ spectra) ** 2
        ratio = power[..., 0] / power[..., 3:].mean(axis=-1) / _NOISE_DEGREES
        gain = np.log1p(ratio) - np.log1p(ratio / (1 + self.snr))
        log_odds = ((_NOISE_DEGREES + 1) * gain - np.log1p(self.snr)).sum(axis=-1)
        return np.asarray(np.arcsinh(log_odds @ owners / 3))


@part("harmonic-contrast")
class HarmonicContrast:
    spectra: HarmonicSpectra
    by_contrast: Linear
    patterns: Patterns
    by_patterns: Linear
    tangent_space: TangentSpace
    by_covariance: Linear

    def scores(self, epochs: Array) -> Array:
        spectra = self.spectra(epochs)
        contrast = self.by_contrast.scores(self.spectra.contrast(spectra))
        patterns = self.by_patterns.scores(self.patterns.evidence(spectra, self.spectra.owners))
        vectors = self.tangent_space.vectors(self.spectra.covariances(spectra))
        # The first two read the same Fourier coefficients, so they share one vote.
        return np.asarray(
            (contrast + patterns) / 2 + self.by_covariance.scores(vectors.swapaxes(0, 1))
        )


def fit_auto(trials: Trials) -> HarmonicContrast:
    from sklearn.linear_model import LogisticRegression

    transform, labels = HarmonicSpectra.of(trials), trials.labels
    spectra = transform(trials.epochs)
    attended = labels[:, None] == transform.owners.argmax(axis=1)

    # Evidence is calibrated on trials that its patterns were not fitted to.
    fold = np.array([(labels[:i] == label).sum() % _FOLDS for i, label in enumerate(labels)])
    evidence = np.empty((len(labels), len(trials.targets)))
    for held in (fold == number for number in np.unique(fold)):
        patterns = Patterns.fit(spectra[~held], attended[~held])
        evidence[held] = patterns.evidence(spectra[held], transform.owners)

    matrices = transform.covariances(spectra)
    space = TangentSpace(np.stack([TangentSpace.fit(each).whitening[None] for each in matrices]))
    vectors = np.hstack(list(space.vectors(matrices)))
    return HarmonicContrast(
        transform,
        fit_argmax(transform.contrast(spectra), labels),
        Patterns.fit(spectra, attended),
        fit_argmax(evidence, labels),
        space,
        Linear.of(LogisticRegression(max_iter=1000).fit(vectors, labels)),
    )
