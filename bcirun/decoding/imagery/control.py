"""A self-paced decoder: a graded output four times a second, and an answer to each cue."""

from collections import deque
from collections.abc import Callable
from typing import Protocol, TypeAlias

import numpy as np
from scipy.special import expit

from bcirun.core.arrays import Array
from bcirun.core.events import Decision
from bcirun.decoding.decoder import LATEST_EVENT_S, Decoding
from bcirun.decoding.filters import Filter
from bcirun.decoding.parts import part
from bcirun.decoding.windows import Slider, Window

OUTPUTS_PER_S = 4
Grading: TypeAlias = Callable[[Array], tuple[float, float] | None]
"""Maps a window, (channels, samples), to its evidence and output; None if it is unusable.

Both are positive for the second of two classes. Evidence is like log odds. An output of 0 is rest.
"""


class Grader(Protocol):
    def start(self) -> Grading:
        """A function with fresh state, for successive windows."""


@part("sliding")
class Sliding:
    """Filtered windows of `length` samples, one every `hop`, thinned to every `step`-th sample."""

    frontend: Filter
    length: int
    hop: int
    step: int

    @classmethod
    def of(cls, frontend: Filter, seconds: float, rate_hz: float) -> "Sliding":
        step = max(int(rate_hz / 120), 1)  # the rhythms end at 35 Hz
        return cls(frontend, round(seconds * rate_hz), round(rate_hz / OUTPUTS_PER_S), step)

    def start(self) -> Slider:
        return Slider(self.frontend, self.length, self.hop, self.step)

    def ends_within(self, start: int, stop: int) -> range:
        """The samples at which a window may end if it is to count for `start` to `stop`."""
        return range(min(start + self.length - self.hop // 2, stop - self.hop + 1), stop + 1)


def is_dead(window: Array) -> bool:
    return not np.ptp(window, axis=1).max() > 1e-9


@part("control-decoder")
class ControlDecoder:
    """Emits `output` for each window, and `trial` from the mean evidence in `window` after a cue.

    Where training picked the two `classes` from more, `pair` names them for each cue.
    """

    sliding: Sliding
    grader: Grader
    window: Window
    classes: tuple[str, str]
    picked: bool = False

    def start(self, rate_hz: float) -> Decoding:
        return _ControlDecoding(self, rate_hz)


class _ControlDecoding:
    def __init__(self, decoder: ControlDecoder, rate_hz: float) -> None:
        self._decoder = decoder
        self._slider, self._grade = decoder.sliding.start(), decoder.grader.start()
        self._memory = round(LATEST_EVENT_S * rate_hz) + decoder.window.stop - decoder.window.start
        self._memory += decoder.sliding.hop - min(decoder.window.stop, 0)
        self._evidence: deque[tuple[int, float]] = deque()
        self._cues: list[int] = []
        self._samples = 0

    def notice(self, name: str, sample: int) -> None:
        if name == "cue":
            self._cues.append(sample)

    def push(self, block: Array) -> list[Decision]:
        while self._evidence and self._evidence[0][0] < self._samples - self._memory:
            self._evidence.popleft()
        self._samples += len(block)
        decisions = [self._output(end, window) for end, window in self._slider.push(block)]
        for cue in [c for c in self._cues if c + self._decoder.window.stop <= self._samples]:
            self._cues.remove(cue)
            decisions += self._answer(cue)
        return sorted(decisions, key=lambda decision: decision.sample)

    def _output(self, end: int, window: Array) -> Decision:
        graded = None if is_dead(window) else self._grade(window)
        if graded is None or not np.isfinite(graded).all():
            return Decision("output", None, 0.0, end)
        evidence, output = graded
        self._evidence.append((end, evidence))
        return Decision("output", self._label(output), output, end)

    def _answer(self, cue: int) -> list[Decision]:
        decoder, stop = self._decoder, cue + self._decoder.window.stop
        ends = decoder.sliding.ends_within(cue + decoder.window.start, stop)
        mean = float(np.mean([value for end, value in self._evidence if end in ends] or [0.0]))
        confidence = float(expit(abs(mean))) if mean else 0.0
        pair = [Decision("pair", "/".join(decoder.classes), 0.0, stop, cue)] * decoder.picked
        return [*pair, Decision("trial", self._label(mean), confidence, stop, cue)]

    def _label(self, value: float) -> str | None:
        return self._decoder.classes[int(value > 0)] if value else None
