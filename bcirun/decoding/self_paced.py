"""Self-paced selection with any estimator of epochs, and decoders that work side by side."""

import numpy as np
from scipy.special import softmax

from bcirun.core.arrays import Array
from bcirun.core.events import Decision
from bcirun.decoding.decoder import Decoder, Decoding, Estimator
from bcirun.decoding.filters import Filter
from bcirun.decoding.gate import NOTHING, Gate
from bcirun.decoding.parts import part
from bcirun.decoding.windows import Slider, Window


@part("self-paced")
class SelfPaced:
    """Classifies a sliding window, and gives a `command` when one class has held for long enough.

    It is silent from the event `stimulus/off` until `stimulus/on`.
    """

    frontend: Filter
    window: Window
    estimator: Estimator
    classes: tuple[str, ...]
    """The commands. Any further class of the estimator stands for none."""
    every: int
    """The samples between windows, which are the gate's steps."""
    gate: Gate = Gate(1, 0, repeats=True)

    def start(self, rate_hz: float) -> Decoding:
        return _Selecting(self)


class _Selecting:
    def __init__(self, decoder: SelfPaced) -> None:
        self._decoder, window = decoder, decoder.window
        length = window.stop - window.start
        self._slider = Slider(decoder.frontend, length, decoder.every, window.step)
        self._gate = decoder.gate.start()
        self._changes: list[tuple[int, bool]] = []
        self._on = True

    def notice(self, name: str, sample: int) -> None:
        if name in ("stimulus/on", "stimulus/off"):
            self._changes.append((sample, name == "stimulus/on"))

    def push(self, block: Array) -> list[Decision]:
        decisions = []
        for stop, epoch in self._slider.push(block):
            while self._changes and self._changes[0][0] < stop:
                self._on = self._changes.pop(0)[1]
            choice, confidence = self._classify(epoch) if self._on else (NOTHING, 0.0)
            if self._gate(np.array([choice])):
                label = self._decoder.classes[choice]
                decisions.append(Decision("command", label, confidence, stop))
        return decisions

    def _classify(self, epoch: Array) -> tuple[int, float]:
        if not np.ptp(epoch, axis=1).max() > 1e-9:  # a dead signal says nothing
            return NOTHING, 0.0
        posterior = softmax(self._decoder.estimator.scores(epoch[None])[0])
        best = int(posterior.argmax())
        chosen = np.isfinite(posterior).all() and best < len(self._decoder.classes)
        return (best, float(posterior[best])) if chosen else (NOTHING, 0.0)


@part("together")
class Together:
    """Several decoders, each on its own `columns` of the signal."""

    decoders: tuple[Decoder, ...]
    columns: tuple[tuple[int, ...], ...]

    def start(self, rate_hz: float) -> Decoding:
        return _Together([decoder.start(rate_hz) for decoder in self.decoders], self.columns)


class _Together:
    def __init__(self, decodings: list[Decoding], columns: tuple[tuple[int, ...], ...]) -> None:
        self._parts = list(zip(decodings, map(list, columns), strict=True))

    def notice(self, name: str, sample: int) -> None:
        for decoding, _ in self._parts:
            decoding.notice(name, sample)

    def push(self, block: Array) -> list[Decision]:
        decisions = (d for decoding, picks in self._parts for d in decoding.push(block[:, picks]))
        return sorted(decisions, key=lambda decision: decision.sample)
