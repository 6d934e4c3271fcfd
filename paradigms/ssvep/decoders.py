"""The decoders that `ssvep` offers."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from bcirun import Signal, Trainer
from bcirun.decoding.decoder import Decoder, Estimator, TrialDecoder
from bcirun.decoding.steady_state.cca import fit_cca, fit_fbcca
from bcirun.decoding.steady_state.contrast import fit_auto
from bcirun.decoding.steady_state.training import Trials, prepare

if TYPE_CHECKING:
    from .paradigm import Ssvep


def _trainer(fit: Callable[[Trials], Estimator]) -> Trainer:
    def train(paradigm: "Ssvep", signals: Sequence[Signal]) -> Decoder:
        settings, classes = paradigm.settings, tuple(paradigm.classes)
        frontend, window, trials = prepare(
            signals, classes, settings.frequencies, settings.harmonics, settings.window
        )
        return TrialDecoder(frontend, window, fit(trials), classes)

    return train


DECODERS = {"auto": _trainer(fit_auto), "cca": _trainer(fit_cca), "fbcca": _trainer(fit_fbcca)}
