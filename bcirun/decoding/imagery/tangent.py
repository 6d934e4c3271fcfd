"""A filter bank, re-centred tangent vectors and two linear axes: which task, and whether any."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.channels import BRAIN, Layout
from bcirun.core.errors import InputError, Notice
from bcirun.decoding.filters import Bank, Spatial, bandpass, chain
from bcirun.decoding.imagery.control import OUTPUTS_PER_S, ControlDecoder, Grading, Sliding
from bcirun.decoding.imagery.examples import (
    REST,
    Examples,
    Lesson,
    best_pair,
    collect,
    require_trials,
    stretches,
    windows,
)
from bcirun.decoding.imagery.gate import RestGate
from bcirun.decoding.imagery.recentring import Recentring, band_covariances
from bcirun.decoding.imagery.sites import distances_m, places
from bcirun.decoding.linear import brain_weights
from bcirun.decoding.parts import part
from bcirun.decoding.signal import Signal
from bcirun.decoding.windows import Window

# Lower and upper mu and beta. Slower activity would let a glance at the target steer the cursor.
_BANDS_HZ = ((8.0, 11.0), (10.0, 14.0), (14.0, 20.0), (20.0, 30.0))
_WINDOW_S = 1.0
_START_S, _MEMORY_S, _REST_MEMORY_S = 10, 60, 10
_SHRINKAGE, _FLOOR, _RIDGE = 0.03, 0.5, 0.4
_FOCUS_M, _NEIGHBOUR_M, _DISTANT = 0.04, 0.03, 0.15
_MOST_CHANNELS, _REFERENCE_WINDOWS = 48, 150
_LEAST_SEPARATION = 0.3  # in standard deviations; keeps an axis that training barely found alive


@part("tangent-grader")
class TangentGrader:
    recentring: Recentring
    weights: Array
    """(features, axes): the log odds of the second task, and with a `gate`, of either over rest."""
    bias: Array
    gate: RestGate | None

    def start(self) -> Grading:
        track, gate = self.recentring.start(), self.gate.start() if self.gate else None

        def grade(window: Array) -> tuple[float, float] | None:
            if (whitened := track(window)) is None:
                return None
            odds = (self.recentring.vector(whitened) @ self.weights + self.bias).tolist()
            return odds[0], gate(*odds) if gate else float(np.tanh(odds[0] / 2))

        return grade


def with_stillness(decoder: ControlDecoder, stillness: float) -> ControlDecoder:
    """Set the rest state's threshold, if the decoder has one."""
    grader = decoder.grader
    if not isinstance(grader, TangentGrader) or grader.gate is None:
        return decoder
    return replace(decoder, grader=replace(grader, gate=replace(grader.gate, stillness=stillness)))


def fit_tangent(
    signals: Sequence[Signal], lesson: Lesson, mixing: Array, layout: Layout, sites: Sequence[str]
) -> ControlDecoder:
    """`mixing` makes the channels of `layout`; the tasks should show near the `sites`."""
    require_trials(
        signals, lesson, [s.label for each in signals for s in stretches(each, lesson) if s.cued]
    )
    cleaning, expected = _spatial_prior(signals, mixing, layout, sites)
    bank = Bank(tuple(bandpass(*band, layout.rate_hz) for band in _BANDS_HZ))
    sliding = Sliding.of(chain(Spatial(mixing @ cleaning), bank), _WINDOW_S, layout.rate_hz)
    reference = _usual_covariances(signals, sliding, len(_BANDS_HZ))
    recentring = Recentring(
        reference, _START_S * OUTPUTS_PER_S, _MEMORY_S * OUTPUTS_PER_S, _SHRINKAGE, _FLOOR
    )
    prior = np.tile(expected[np.triu_indices(len(expected))], len(_BANDS_HZ))
    examples = collect(
        signals, lesson, sliding, recentring.start, lambda c: recentring.vector(c) * prior, every=2
    )
    pair = best_pair(examples, lesson.classes, _discriminate)
    tasks = examples.of(pair)
    weights, bias, direction = _axis(tasks, tasks.labels == pair[1])
    axes, gate = [(weights, bias)], None
    if REST not in pair and len(set(examples.stretches[examples.labels == REST])) < 2:
        text = (
            "The runs have no rest between trials to learn from, so the output has no rest state."
        )
        warnings.warn(text, Notice, stacklevel=2)
    elif REST not in pair:
        states = examples.where(np.isin(examples.labels, (*pair, REST)))
        at_rest = states.labels == REST
        directions = states.features @ weights + bias  # rest took no part in fitting this axis
        directions[~at_rest] = direction
        weights, bias, activity = _axis(states, ~at_rest)
        axes.append((weights, bias))
        gate = RestGate.fit(directions, activity, at_rest, _REST_MEMORY_S * OUTPUTS_PER_S)
    grader = TangentGrader(
        recentring,
        np.column_stack([weights * prior for weights, _ in axes]),
        np.array([bias for _, bias in axes]),
        gate,
    )
    window = Window.of(lesson.window_s, layout.rate_hz)
    return ControlDecoder(sliding, grader, window, pair, len(lesson.classes) > 2)


def _usual_covariances(signals: Sequence[Signal], sliding: Sliding, bands: int) -> Array:
    """The mean over a sample of windows, leaving out the loudest tenth."""
    spacing = max(sliding.length, sum(map(len, signals)) // _REFERENCE_WINDOWS)
    apart = replace(sliding, hop=spacing)
    cut = (window for signal in signals for _, window in windows(signal, apart))
    each = np.array([band_covariances(window, bands) for window in cut])
    if not len(each):
        raise InputError("The signal is flat.", "Check the amplifier and record again.")
    power = np.einsum("nbii->n", each)
    return np.asarray(each[power <= np.quantile(power, 0.9)].mean(axis=0))


def _spatial_prior(
    signals: Sequence[Signal], mixing: Array, layout: Layout, sites: Sequence[str]
) -> tuple[Array, Array]:
    """Weights that clean the channels, and how much each entry of their covariance may matter.

    A few dozen trials cannot find the few useful features among a thousand. Imagery changes the
    power at channels near `sites` and the covariance of neighbours, so those are penalised least.
    """
    band = bandpass(_BANDS_HZ[0][0], _BANDS_HZ[-1][1], layout.rate_hz)
    broad = Sliding.of(chain(Spatial(mixing), band), _WINDOW_S, layout.rate_hz)
    covariance = _usual_covariances(signals, broad, 1)[0]
    cleaning = brain_weights(layout, covariance)
    channels = [layout.channels[i] for i in layout.of_type(*BRAIN) or range(len(mixing.T))]
    nearness = np.exp(-0.5 * (distances_m(channels, sites).min(axis=1) / _FOCUS_M) ** 2)
    focus = np.nan_to_num(np.maximum(nearness, 0.05), nan=1.0)
    if len(channels) > _MOST_CHANNELS:
        cleaning = cleaning * focus
        strongest = np.linalg.eigh(cleaning.T @ covariance @ cleaning)[1][:, -_MOST_CHANNELS:]
        return cleaning @ strongest, np.maximum(np.eye(_MOST_CHANNELS), 2 * _DISTANT)
    apart_m = np.linalg.norm(places(channels)[:, None] - places(channels), axis=2)
    neighbours = np.nan_to_num(np.exp(-0.5 * (apart_m / _NEIGHBOUR_M) ** 2), nan=_DISTANT)
    np.fill_diagonal(neighbours, 1.0)
    return cleaning, np.sqrt(np.outer(focus, focus)) * (_DISTANT + (1 - _DISTANT) * neighbours)


def _ridge(examples: Examples, truths: Array) -> tuple[Array, float]:
    """Least squares on balanced classes: a shrunk linear discriminant, with 0 half-way.

    Windows teach it which fluctuations to cancel, but the penalty goes by the count of trials.
    """
    from sklearn.linear_model import RidgeClassifier

    scatter = examples.features.var(axis=0).sum() * len(truths)
    alpha = _RIDGE * scatter / len(set(examples.stretches)) + 1e-12
    fitted = RidgeClassifier(alpha, class_weight="balanced").fit(examples.features, truths)
    return fitted.coef_.ravel(), float(fitted.intercept_[0])


def _discriminate(training: Examples, truths: Array, tests: Array) -> Array:
    weights, bias = _ridge(training, truths)
    return np.asarray(tests @ weights + bias)


def _axis(examples: Examples, truths: Array) -> tuple[Array, float, Array]:
    """Weights and bias that give log odds, and the held-out log odds of the examples."""
    values = examples.held_out(truths, _discriminate)
    spread = np.sqrt((values[truths].var() + values[~truths].var()) / 2) + 1e-9
    separation = (values[truths].mean() - values[~truths].mean()) / spread
    slope = float(np.clip(separation, _LEAST_SEPARATION, 10.0) / spread)
    weights, bias = _ridge(examples, truths)
    return weights * slope, bias * slope, values * slope
