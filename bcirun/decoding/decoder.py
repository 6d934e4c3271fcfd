"""What a decoder is, and the usual one: an answer for each cue."""

from typing import Protocol

import numpy as np
from scipy.special import softmax

from bcirun.core.arrays import Array
from bcirun.core.events import Decision
from bcirun.decoding.filters import Filter
from bcirun.decoding.parts import part
from bcirun.decoding.windows import Cutter, Window

LATEST_EVENT_S = 2.0
"""A decoder must cope with hearing of an event this long after its sample."""


class Decoding(Protocol):
    """A decoder at work on one stream of samples, which it counts from 0."""

    def notice(self, name: str, sample: int) -> None:
        """Hear of an event, without its label: `cue`, `flash/ITEM` or `stimulus/...`."""

    def push(self, block: Array) -> list[Decision]:
        """Take (samples, channels), at least one sample, and return what is now decided."""


class Decoder(Protocol):
    """A trained, immutable `part`."""

    def start(self, rate_hz: float) -> Decoding: ...


class Estimator(Protocol):
    """A trained, immutable `part` that classifies epochs."""

    def scores(self, epochs: Array) -> Array:
        """(trials, channels, samples) to (trials, classes): log odds, up to a constant."""


@part("trial-decoder")
class TrialDecoder:
    """Filters the signal and classifies the window after each cue."""

    frontend: Filter
    window: Window
    estimator: Estimator
    classes: tuple[str, ...]

    def start(self, rate_hz: float) -> Decoding:
        return _TrialDecoding(self, rate_hz)


class _TrialDecoding:
    def __init__(self, decoder: TrialDecoder, rate_hz: float) -> None:
        self._decoder = decoder
        lookback = round(LATEST_EVENT_S * rate_hz) - min(decoder.window.start, 0)
        self._cutter: Cutter[None] = Cutter(decoder.frontend, lookback)

    def notice(self, name: str, sample: int) -> None:
        if name == "cue":
            self._cutter.request(sample, self._decoder.window, None)

    def push(self, block: Array) -> list[Decision]:
        return [
            Decision("trial", *self._classify(epoch.data), epoch.stop, epoch.onset)
            for epoch in self._cutter.push(block)
        ]

    def _classify(self, epoch: Array | None) -> tuple[str | None, float]:
        if epoch is None or not np.ptp(epoch, axis=1).max() > 1e-9:  # a dead signal says nothing
            return None, 0.0
        posterior = softmax(self._decoder.estimator.scores(epoch[None])[0])
        if not np.isfinite(posterior).all():
            return None, 0.0
        return self._decoder.classes[int(posterior.argmax())], float(posterior.max())
