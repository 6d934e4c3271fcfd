"""The harmonic sum decision (Solís Escalante 2012, section 6.2)."""

import numpy as np

from bcirun.core.arrays import Array
from bcirun.decoding.parts import part
from bcirun.decoding.steady_state.references import phasors


def harmonic_sums(epochs: Array, targets: tuple[tuple[float, ...], ...], rate_hz: float) -> Array:
    """The power at each target's harmonics, added over them and the channels: (trials, targets)."""
    spectra = (epochs @ phasors(target, epochs.shape[-1], rate_hz) for target in targets)
    return np.column_stack([(np.abs(each) ** 2).sum(axis=(1, 2)) for each in spectra])


@part("harmonic-sum")
class HarmonicSum:
    """Prefers the target whose sum is largest against its own mean at rest. It has no threshold."""

    targets: tuple[tuple[float, ...], ...]
    rate_hz: float
    baseline: Array

    @classmethod
    def fit(
        cls, resting: Array, targets: tuple[tuple[float, ...], ...], rate_hz: float
    ) -> "HarmonicSum":
        """`resting` is (trials, channels, samples), with the stimuli on and unattended."""
        return cls(targets, rate_hz, harmonic_sums(resting, targets, rate_hz).mean(axis=0))

    def scores(self, epochs: Array) -> Array:
        sums = harmonic_sums(epochs, self.targets, self.rate_hz)
        return np.asarray(np.log(sums + 1e-30) - np.log(self.baseline + 1e-30))
