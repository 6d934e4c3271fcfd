"""Decoding that follows the person's timing: aligned to each live onset, and pooled over time."""

from collections import deque
from dataclasses import replace

import numpy as np
from scipy import signal as dsp
from scipy.special import logsumexp

from bcirun.core.arrays import Array
from bcirun.core.events import Decision
from bcirun.decoding.decoder import Decoder, Decoding, Estimator, TrialDecoder
from bcirun.decoding.emg import OnsetDetector
from bcirun.decoding.filters import Filter, Sos, chain
from bcirun.decoding.mrcp.onsets import SEARCH_S, first_onset
from bcirun.decoding.mrcp.templates import fit_templates
from bcirun.decoding.mrcp.trials import HISTORY_S, Trials
from bcirun.decoding.parts import part
from bcirun.decoding.windows import Window

_BAND_HZ = (0.3, 12.0)
_RATE_HZ = 48.0
# The standard deviation of the error in an onset that was measured, and in one that was assumed.
_MEASURED_S, _ASSUMED_S = 0.02, 0.25


@part("latency-pool")
class LatencyPool:
    """Sums each class's likelihood over the latencies that the movement may have had."""

    estimator: Estimator
    log_prior: Array
    """One for each shift by a sample. Epochs are longer than the estimator's by these shifts."""

    def scores(self, epochs: Array) -> Array:
        length = epochs.shape[2] - len(self.log_prior) + 1
        shifted = [
            self.estimator.scores(epochs[:, :, shift : shift + length]) + prior
            for shift, prior in enumerate(self.log_prior)
        ]
        return np.asarray(logsumexp(shifted, axis=0))


@part("onset-locked")
class OnsetLocked:
    """Cues one decoder at the movement's onset, or another at the cue if no movement comes.

    The number of a sample is all that passes from the detector to them.
    """

    detector: OnsetDetector
    search: Window
    at_onset: Decoder
    at_cue: Decoder

    def start(self, rate_hz: float) -> Decoding:
        return _OnsetLocking(self, rate_hz)


class _OnsetLocking:
    def __init__(self, decoder: OnsetLocked, rate_hz: float) -> None:
        self._search, self._dwell = decoder.search, decoder.detector.dwell
        self._detect = decoder.detector.start()
        self._samples = 0
        self._onsets: list[int] = []
        self._waiting: list[int] = []
        self._decodings = (decoder.at_onset.start(rate_hz), decoder.at_cue.start(rate_hz))
        # For each decoding, its open cues and the samples that it took to know their timing.
        self._asked: tuple[deque[tuple[int, int]], ...] = (deque(), deque())

    def notice(self, name: str, sample: int) -> None:
        if name == "cue":
            self._waiting.append(sample)

    def push(self, block: Array) -> list[Decision]:
        self._onsets += (np.flatnonzero(self._detect(block)) + self._samples - self._dwell).tolist()
        self._samples += len(block)
        self._waiting = [cue for cue in self._waiting if not self._pass_on(cue)]
        decisions = []
        for decoding, asked in zip(self._decodings, self._asked, strict=True):
            for decision in decoding.push(block):
                cue, known = asked.popleft()
                decisions.append(replace(decision, onset=cue, sample=max(decision.sample, known)))
        return sorted(decisions, key=lambda decision: decision.sample)

    def _pass_on(self, cue: int) -> bool:
        delay = first_onset(self._onsets, cue, self._search)
        known = cue + self._dwell + (self._search.stop if delay is None else delay + 1)
        if known <= self._samples:
            self._decodings[delay is None].notice("cue", cue + (delay or 0))
            self._asked[delay is None].append((cue, known))
        return known <= self._samples


def slow_filter(rate_hz: float) -> Filter:
    """Gentle below, to keep the potentials' shape; steep above, so that mains cannot alias."""
    low_hz, high_hz = _BAND_HZ
    return chain(
        Sos(dsp.butter(2, low_hz, "highpass", fs=rate_hz, output="sos")),
        Sos(dsp.butter(4, min(high_hz, rate_hz / 4), fs=rate_hz, output="sos")),
    )


def fit_aligned(trials: Trials) -> Decoder:
    """The onsets of `trials` must be causal ones, so that they are the same in use."""
    rate_hz = trials.layout.rate_hz
    step = max(round(rate_hz / _RATE_HZ), 1)
    window = Window.of((trials.span_s[0] - HISTORY_S, trials.span_s[1]), rate_hz, step)
    epochs = trials.epochs(slow_filter(rate_hz), window)
    templates = fit_templates(epochs.data, epochs.labels, rate_hz / step)

    def pooled(delay: int, error_s: float) -> TrialDecoder:
        error = error_s * rate_hz / step
        reach = round(2 * error)
        pool = LatencyPool(templates, -((np.arange(-reach, reach + 1) / error) ** 2) / 2)
        wide = Window(window.start + delay - reach * step, window.stop + delay + reach * step, step)
        return TrialDecoder(epochs.frontend, wide, pool, trials.classes)

    at_cue = pooled(trials.reaction, _ASSUMED_S)
    if trials.onsets.detector is None:
        return at_cue
    search = Window.of(SEARCH_S, rate_hz)
    return OnsetLocked(trials.onsets.detector, search, pooled(0, _MEASURED_S), at_cue)
