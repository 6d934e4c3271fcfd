"""The decoder of Höller (2018): shrinkage LDA, read at a fixed time after the cue."""

from dataclasses import replace

import numpy as np
from scipy.signal import sosfilt
from scipy.special import softmax

from bcirun.core.arrays import Array
from bcirun.decoding.decoder import TrialDecoder
from bcirun.decoding.filters import bandpass
from bcirun.decoding.linear import Linear
from bcirun.decoding.mrcp.search import (
    SPAN,
    accuracy_over_time,
    features,
    held_out_votes,
    shrinkage_lda,
)
from bcirun.decoding.mrcp.trials import HISTORY_S, Epochs, Trials
from bcirun.decoding.parts import part
from bcirun.decoding.windows import Window

_BAND_HZ = (0.3, 3.0)
_RATE_HZ = 16.0
_VOTE_S = 0.2
_SETTLING_S = 2.0


@part("majority-vote")
class MajorityVote:
    """Classifies every moment of an epoch, and scores each class by its share of the votes."""

    classifier: Linear

    def scores(self, epochs: Array) -> Array:
        moments = range(epochs.shape[2] - SPAN + 1)
        scores = np.stack([self.classifier.scores(features(epochs, at)) for at in moments])
        votes = (scores == scores.max(axis=2, keepdims=True)).mean(axis=0)
        return np.asarray(np.log(votes + 1e-6 * softmax(scores.mean(axis=0), axis=1) + 1e-12))


def slow_epochs(trials: Trials) -> tuple[Epochs, Window]:
    """The paper's signal around each onset. The first moment is the start of `trials.span_s`."""
    rate_hz = trials.layout.rate_hz
    step = max(round(rate_hz / _RATE_HZ), 1)
    first, last = (round(seconds * rate_hz / step) for seconds in trials.span_s)
    window = Window((first - SPAN + 1) * step, last * step + 1, step)
    return trials.epochs(bandpass(*_BAND_HZ, rate_hz, order=4), window, average=True), window


def undelayed_epochs(trials: Trials) -> tuple[Epochs, Array]:
    """The same band with zero phase, and its times: for figures, never for a decision."""
    rate_hz, (start_s, stop_s) = trials.layout.rate_hz, trials.span_s
    step = max(round(rate_hz / (4 * _RATE_HZ)), 1)
    window = Window.of((start_s - HISTORY_S, stop_s + _SETTLING_S), rate_hz, step)
    epochs = trials.epochs(bandpass(*_BAND_HZ, rate_hz, order=2), window, average=True)
    backward = bandpass(*_BAND_HZ, rate_hz / step, order=2).sections
    data = sosfilt(backward, epochs.data[..., ::-1])[..., ::-1]
    time_s = np.arange(window.start, window.stop, step) / rate_hz
    return replace(epochs, data=data[..., time_s <= stop_s]), time_s[time_s <= stop_s]


def fit_slda(trials: Trials) -> TrialDecoder:
    epochs, window = slow_epochs(trials)
    best = int(
        accuracy_over_time(held_out_votes(epochs.data, epochs.labels), epochs.labels).argmax()
    )
    classifier = shrinkage_lda(features(epochs.data, best), epochs.labels)
    step, vote = window.step, trials.layout.samples(_VOTE_S)
    read = trials.reaction + window.start + (best + SPAN - 1) * step + vote // 2
    voting = Window(read - (vote // step + SPAN - 1) * step, read + 1, step)
    return TrialDecoder(epochs.frontend, voting, MajorityVote(classifier), trials.classes)
