"""The sound that drives the stimulators: one buffer for a trial, so every edge is on its sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from bcirun import Array, Play

from .settings import TactileSettings

RATE_HZ = 48_000
_NOISE_SAMPLES = 2**18
_LOWEST_NOISE_HZ = 20.0
_FADE_S = 0.05


@dataclass(frozen=True)
class Gap:
    finger: int
    time_s: float
    """From the start of the stimulation."""


def draw_gaps(settings: TactileSettings, attended: int, rng: np.random.Generator) -> list[Gap]:
    """As many on an ignored finger as on the attended one, each early in a segment of its own."""
    fingers = ([0, 1] if settings.condition == "attention" else [attended]) * settings.gaps
    segments = rng.permutation(np.arange(1, settings.segment_count - 1))[: len(fingers)]
    times_s = (segments + rng.uniform(0.1, 0.5, len(fingers))) * settings.segment_s
    return sorted(map(Gap, fingers, times_s.tolist()), key=lambda gap: gap.time_s)


@cache
def _pink_noise() -> Array:
    """A loop without a seam, with a peak of 1."""
    hz = np.fft.rfftfreq(_NOISE_SAMPLES, 1 / RATE_HZ)
    phases = np.exp(2j * np.pi * np.random.default_rng(0).random(len(hz)))
    noise = np.fft.irfft(phases * (hz >= _LOWEST_NOISE_HZ) / np.sqrt(np.maximum(hz, 1)))
    return np.asarray(noise / np.abs(noise).max(), np.float32)


class Stimulators:
    """Channel 0 is the left finger, channel 1 the right, and the rest are masking noise."""

    def __init__(self, settings: TactileSettings) -> None:
        self._settings = settings
        # A second to spare, so that the noise lasts until the vibration takes over.
        self.fixation = Play(self._noise(settings.fixation_s + 1), RATE_HZ, essential=True)
        self.fixation.samples[: self._sample(_FADE_S)] *= self._ramp()
        self._both = self._noise(settings.segment_count * settings.segment_s)
        self._both[-self._sample(_FADE_S) :] *= self._ramp()[::-1]
        length = self._sample(settings.segment_s) + 1
        waves = [self._square(hz, length) for hz in settings.frequencies]
        for segment in range(settings.segment_count):
            start, stop = (self._sample(n * settings.segment_s) for n in (segment, segment + 1))
            for finger in (0, 1):
                wave = waves[finger ^ settings.pairing(segment)]
                self._both[start:stop, finger] = wave[: stop - start]

    def vibration(self, attended: int, gaps: Sequence[Gap] = ()) -> Play:
        settings, samples = self._settings, self._both.copy()
        still = self._sample(settings.segment_s) if settings.condition == "attention" else None
        samples[:still, 1 - attended] = 0
        for gap in gaps:
            start = self._sample(gap.time_s)
            samples[start : start + self._sample(settings.gap_s), gap.finger] = 0
        return Play(samples, RATE_HZ, essential=True)

    def _square(self, hz: float, length: int) -> Array:
        """It begins anew in each segment, so that segments can be averaged."""
        low = np.arange(length) * (2 * hz) // RATE_HZ % 2
        return np.asarray(self._settings.amplitude * (1 - 2 * low), np.float32)

    def _noise(self, seconds: float) -> Array:
        samples = np.zeros((self._sample(seconds), 2 + self._settings.masking_channels), np.float32)
        noise = np.resize(_pink_noise() * np.float32(self._settings.masking_level), len(samples))
        samples[:, 2:] = noise[:, None]
        return samples

    def _ramp(self) -> Array:
        return np.linspace(0, 1, self._sample(_FADE_S), dtype=np.float32)[:, None]

    @staticmethod
    def _sample(seconds: float) -> int:
        return round(seconds * RATE_HZ)
