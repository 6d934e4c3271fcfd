"""Dynamic stopping: a trial is decided as soon as the signal so far is convincing."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy.special import softmax

from bcirun.core.arrays import Array
from bcirun.core.events import Decision
from bcirun.decoding.decoder import LATEST_EVENT_S, Decoding, Estimator, TrialDecoder
from bcirun.decoding.parts import part
from bcirun.decoding.steady_state.training import Trials, is_dead
from bcirun.decoding.windows import Cutter, Window

_STEP_S = 0.5
_MOST_STAGES = 9
_FEWEST_CYCLES = 3


@part("stage")
class Stage:
    """An estimator for the first part of a trial."""

    window: Window
    estimator: Estimator


@part("stopping-decoder")
class StoppingDecoder(TrialDecoder):
    """With a `confidence` of 1 it waits for the whole window."""

    early: tuple[Stage, ...]
    targets: int
    """The classes after these are rest, which only the whole window can show."""
    confidence: float = 1.0

    @property
    def stages(self) -> tuple[Stage, ...]:
        return (*self.early, Stage(self.window, self.estimator))

    def start(self, rate_hz: float) -> Decoding:
        return _Stopping(self, rate_hz)


class _Stopping:
    def __init__(self, decoder: StoppingDecoder, rate_hz: float) -> None:
        self._decoder = decoder
        self._stages = decoder.stages if decoder.confidence < 1 else decoder.stages[-1:]
        lookback = round(LATEST_EVENT_S * rate_hz) - min(decoder.window.start, 0)
        self._cutter: Cutter[Stage] = Cutter(decoder.frontend, lookback)
        self._open: set[int] = set()

    def notice(self, name: str, sample: int) -> None:
        if name == "cue":
            self._open.add(sample)
            for stage in self._stages:
                self._cutter.request(sample, stage.window, stage)

    def push(self, block: Array) -> list[Decision]:
        decoder, decisions = self._decoder, []
        for epoch in self._cutter.push(block):
            if epoch.onset not in self._open:
                continue
            best, probability = _most_probable(epoch.tag.estimator, epoch.data)
            sure = best in range(decoder.targets) and probability >= decoder.confidence
            if sure or epoch.tag is self._stages[-1]:
                self._open.remove(epoch.onset)
                label = None if best is None else decoder.classes[best]
                decisions.append(Decision("trial", label, probability, epoch.stop, epoch.onset))
        return decisions


def _most_probable(estimator: Estimator, epoch: Array | None) -> tuple[int | None, float]:
    if epoch is None or is_dead(epoch):
        return None, 0.0
    posterior = softmax(estimator.scores(epoch[None])[0])
    if not np.isfinite(posterior).all():
        return None, 0.0
    return int(posterior.argmax()), float(posterior.max())


def fit_stages(
    trials: Trials, window: Window, fit: Callable[[Trials], Estimator]
) -> tuple[Stage, ...]:
    """An estimator for every half second short of the whole window; fewer in a long one."""
    seconds = trials.epochs.shape[-1] / trials.rate_hz
    step_s = _STEP_S * np.ceil(seconds / _STEP_S / (_MOST_STAGES + 1.1))
    stages = []
    for length_s in np.arange(step_s, seconds - step_s / 2, step_s):
        samples = round(length_s * trials.rate_hz)
        if length_s * min(trials.targets)[0] >= _FEWEST_CYCLES:
            shorter = replace(window, stop=window.start + samples * window.step)
            stages.append(Stage(shorter, fit(replace(trials, epochs=trials.epochs[..., :samples]))))
    return tuple(stages)
