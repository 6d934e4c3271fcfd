"""The decoders that `ssvep` offers (Reichert 2016, sections 4.2.3 and 4.2.4)."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from bcirun import Signal
from bcirun.decoding.classifiers import ClassifierName, fit_classifier
from bcirun.decoding.decoder import Estimator
from bcirun.decoding.linear import Linear
from bcirun.decoding.steady_state import cca, contrast, features, trca
from bcirun.decoding.steady_state.stopping import StoppingDecoder, fit_stages
from bcirun.decoding.steady_state.training import Extracted, Trials, prepare

from .settings import SsvepSettings

if TYPE_CHECKING:
    from .paradigm import Ssvep

STOPPED_EARLY = "flicker/stopped"


@dataclass(frozen=True)
class Method:
    extract: Callable[[Trials], Extracted]
    classifier: Literal["argmax", "logistic"] = "argmax"
    keep_sensors: bool = False
    """Mixing the channels first would make it another method."""


METHODS = {
    "cca": Method(cca.extract_cca),
    "fbcca": Method(cca.extract_fbcca),
    "fourier": Method(features.extract_fourier, "logistic", keep_sensors=True),
    "csp": Method(features.extract_csp, "logistic"),
    "mec": Method(features.extract_mec, keep_sensors=True),
    "mcc": Method(features.extract_mcc),
    "trca": Method(trca.extract_trca),
}
DESCRIPTIONS = {
    "auto": "each harmonic's power over that of neighbouring frequencies, through learned spatial "
    "patterns, with a tangent-space classifier and, where it validated better, ensemble TRCA",
    "cca": "canonical correlation with sinusoids; Lin et al. 2006",
    "fbcca": "filter-bank canonical correlation; Chen et al. 2015",
    "fourier": "Fourier amplitudes of each sensor",
    "csp": "log variances of common spatial patterns in 2 Hz bands",
    "mec": "minimum energy combination; Friman et al. 2007",
    "mcc": "maximum contrast combination; Friman et al. 2007",
    "trca": "ensemble task-related component analysis; Nakanishi et al. 2018",
}


def classifier_of(settings: SsvepSettings) -> Literal["argmax", ClassifierName]:
    chosen = settings.classifier
    return METHODS[settings.decoder].classifier if chosen == "auto" else chosen


def full_length(signal: Signal) -> Signal:
    """Without the cues of trials whose flicker ended before their window did."""
    cut_short, cue = set(), None
    for marker in signal.markers:
        if marker.kind == "cue":
            cue = marker
        elif marker.name == STOPPED_EARLY:
            cut_short.add(id(cue))
    return replace(signal, markers=tuple(m for m in signal.markers if id(m) not in cut_short))


def _fit_named(settings: SsvepSettings, trials: Trials) -> Estimator:
    extractor, values = METHODS[settings.decoder].extract(trials)
    if (name := classifier_of(settings)) != "argmax":
        return cca.FeatureClassifier(extractor, fit_classifier(name, values, trials.labels))
    count = len(trials.targets)
    pooling = np.eye(count).repeat(values.shape[1] // count, axis=0)  # sums a target's features
    argmax = cca.fit_argmax(values @ pooling, trials.labels)
    return cca.FeatureClassifier(extractor, Linear(pooling @ argmax.weights, argmax.bias))


def train(paradigm: "Ssvep", signals: Sequence[Signal]) -> StoppingDecoder:
    """Shorter windows are always trained too, so that `confidence` can be set afterwards."""
    settings, classes = paradigm.settings, tuple(paradigm.classes)
    method = METHODS.get(settings.decoder)
    frontend, window, trials = prepare(
        [full_length(signal) for signal in signals],
        classes,
        settings.frequencies,
        settings.harmonics,
        settings.window,
        keep_sensors=bool(method and method.keep_sensors),
    )
    named = partial(_fit_named, settings)
    whole = named(trials) if method else contrast.fit_auto(trials)
    early = fit_stages(trials, window, named if method else contrast.fit_calibrated)
    return StoppingDecoder(frontend, window, whole, classes, early, len(trials.targets))


DECODERS = dict.fromkeys(DESCRIPTIONS, train)
