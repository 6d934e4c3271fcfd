"""The decoders that `grasp` offers."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING

from bcirun import Notice, Signal
from bcirun.decoding.decoder import Decoder
from bcirun.decoding.mrcp.aligned import fit_aligned
from bcirun.decoding.mrcp.onsets import find_onsets
from bcirun.decoding.mrcp.slda import fit_slda
from bcirun.decoding.mrcp.trials import Trials, screen

from .settings import GraspSettings

if TYPE_CHECKING:
    from .paradigm import Grasp


def screened(settings: GraspSettings, signals: Sequence[Signal]) -> Trials:
    """The trials as the decoder of these settings trains on them."""
    causal = settings.decoder != "slda"
    onsets = find_onsets(signals, settings.classes, settings.onset, causal)
    return screen(signals, settings.classes, settings.window, onsets, settings.reject.limits)


def _announced(settings: GraspSettings, signals: Sequence[Signal]) -> Trials:
    trials = screened(settings, signals)
    notes = trials.notes()
    if settings.onset == "auto" and trials.onsets.source == "cue":
        worn = trials.layout.of_type("glove", "emg")
        cause = "No glove or EMG shows the movements" if worn else "There is no glove or EMG"
        notes.append(f"{cause}, so trials are aligned to the cue.")
    elif settings.onset == "auto" and trials.onsets.source == "emg":
        notes.append("No glove shows the movements, so trials are aligned to the EMG.")
    for note in notes:
        warnings.warn(note, Notice, stacklevel=2)
    return trials


def auto(paradigm: "Grasp", signals: Sequence[Signal]) -> Decoder:
    return fit_aligned(_announced(paradigm.settings, signals))


def slda(paradigm: "Grasp", signals: Sequence[Signal]) -> Decoder:
    return fit_slda(_announced(paradigm.settings, signals))


DECODERS = {"auto": auto, "slda": slda}
