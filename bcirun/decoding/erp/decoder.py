"""The decoder: a score for each flash, and an item for each cue."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.events import Decision
from bcirun.decoding.decoder import LATEST_EVENT_S, Decoding
from bcirun.decoding.erp.detectors import Cleaning, Detector
from bcirun.decoding.erp.selection import Pooling, Selection
from bcirun.decoding.filters import Filter
from bcirun.decoding.parts import part
from bcirun.decoding.windows import Cutter, Window


@part("erp-decoder")
class FlashDecoder:
    frontend: Filter
    window: Window
    cleaning: Cleaning
    detector: Detector
    """Its scores are log likelihood ratios of target against non-target."""
    pooling: Pooling
    selection: Selection

    def start(self, rate_hz: float) -> Decoding:
        return _FlashDecoding(self, rate_hz)


@dataclass(eq=False)
class _Trial:
    onset: int
    last_flash: int | None = None
    next_cue: int | None = None
    waiting: int = 0
    """Flashes whose epochs are not complete yet."""
    seen: int = 0
    seen_by: int = 0
    """The sample that completed the latest epoch."""
    evidence: dict[str, float] = field(default_factory=dict)
    sums: dict[str, Array] = field(default_factory=dict)
    counts: Counter[str] = field(default_factory=Counter)


class _FlashDecoding:
    def __init__(self, decoder: FlashDecoder, rate_hz: float) -> None:
        self._decoder, self._selection = decoder, decoder.selection
        self._silence = round(decoder.selection.silence_s * rate_hz)
        lookback = round(LATEST_EVENT_S * rate_hz) - min(decoder.window.start, 0)
        self._cutter: Cutter[tuple[_Trial | None, str]] = Cutter(decoder.frontend, lookback)
        self._open: list[_Trial] = []
        self._current: _Trial | None = None

    def notice(self, name: str, sample: int) -> None:
        kind, _, group = name.partition("/")
        if kind == "cue":
            if self._current:
                self._current.next_cue = sample
            self._current = _Trial(sample)
            self._open.append(self._current)
        elif kind == "flash":
            trial = self._current if group in self._selection.groups else None
            if trial:
                trial.waiting += 1
                trial.last_flash = sample
            self._cutter.request(sample, self._decoder.window, (trial, group))

    def push(self, block: Array) -> list[Decision]:
        decisions = []
        for epoch in self._cutter.push(block):
            cleaned = None
            if epoch.data is not None and np.ptp(epoch.data, axis=1).max() > 1e-9:  # not dead
                cleaned = self._decoder.cleaning.apply(epoch.data)
            score = 0.0 if cleaned is None else self._score(cleaned)
            label = None if cleaned is None else "target" if score > 0 else "nontarget"
            decisions.append(Decision("flash", label, score, epoch.stop, epoch.onset))
            trial, group = epoch.tag
            if trial and trial in self._open:
                trial.waiting -= 1
                trial.seen, trial.seen_by = trial.seen + 1, epoch.stop
                if cleaned is not None:
                    self._add(trial, group, cleaned, score)
                if self._is_settled(trial):
                    decisions.append(self._close(trial, epoch.stop))
        for trial in list(self._open):
            if (end := self._end(trial)) <= self._cutter.samples:
                decisions.append(self._close(trial, int(end)))
        return sorted(decisions, key=lambda decision: (decision.sample, decision.kind == "trial"))

    def _score(self, epoch: Array) -> float:
        return float(self._decoder.detector.scores(epoch[None])[0])

    def _add(self, trial: _Trial, group: str, epoch: Array, score: float) -> None:
        if self._decoder.pooling == "scores":
            trial.evidence[group] = trial.evidence.get(group, 0.0) + score
            return
        trial.counts[group] += 1
        trial.sums[group] = trial.sums.get(group, 0.0) + epoch
        count = trial.counts[group]
        trial.evidence[group] = count * self._score(trial.sums[group] / count)

    def _is_settled(self, trial: _Trial) -> bool:
        selection = self._selection
        return selection.is_complete(trial.seen) or selection.is_certain(
            trial.seen, selection.choose(trial.evidence)[1]
        )

    def _end(self, trial: _Trial) -> float:
        """The sample at which a trial is over although flashes are missing."""
        if trial.waiting:
            return math.inf
        silent = math.inf if trial.last_flash is None else trial.last_flash + self._silence
        cued = math.inf if trial.next_cue is None else trial.next_cue + 1
        return max(min(silent, cued), trial.seen_by)

    def _close(self, trial: _Trial, sample: int) -> Decision:
        self._open.remove(trial)
        return Decision("trial", *self._selection.choose(trial.evidence), sample, trial.onset)
