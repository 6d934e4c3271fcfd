"""The trials of a Go/NoGo run: their movements, and which of them are rejected."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from bcirun import Array, Layout, Marker, Signal
from bcirun.decoding.emg import Burst, bursts, envelope
from bcirun.decoding.erds import derive
from bcirun.decoding.rejection import Limits, rejection_reasons

from ..switch.plots import at_cz
from .settings import GoNoGoSettings

TRIAL_S = (-2.0, 6.0)
_REST_S = 5.0
_LATEST_ONSET_S = 2.0
_KURTOSIS_SD = 5.0
_INTEGRATION_S = 0.1
_SHORTEST_S = 0.25  # noise passes 3 SD for a moment in most trials, and a heartbeat does too


@dataclass(frozen=True, eq=False)
class Cued:
    cue: Marker
    effort: str
    trace: Array
    """The Laplacian of the whole run."""
    movement: Burst | None
    rejected: str
    """The reasons, or nothing."""

    @property
    def condition(self) -> str:
        """Such as `executed_go` or `imagined_nogo`."""
        return f"{self.effort}d_{self.cue.label}"


def emg_channels(settings: GoNoGoSettings, layout: Layout) -> list[int]:
    return layout.of_type("emg") if settings.emg is None else layout.indices(settings.emg)


def _tense(activity: Array, cue: int, sd: float, layout: Layout) -> bool:
    """Whether any muscle rises `sd` standard deviations above its rest before the cue."""
    rest = activity[max(cue - layout.samples(_REST_S), 0) : cue]
    after = activity[cue : cue + layout.samples(TRIAL_S[1])]
    if len(rest) < layout.rate_hz or not after.size:
        return False
    held = ndimage.minimum_filter1d(after, layout.samples(_SHORTEST_S), axis=0, mode="constant")
    return bool((held > rest.mean(axis=0) + sd * rest.std(axis=0) + 1e-6).any())


def _artifacts(trace: Array, cues: list[Marker], layout: Layout, limit_uv: float) -> list[str]:
    offsets = np.arange(*map(layout.samples, TRIAL_S))
    epochs = np.array([trace.take(cue.sample + offsets, mode="clip") for cue in cues])
    amplitude = limit_uv if layout.of_type("eeg") else None
    return rejection_reasons(epochs[:, None], Limits(amplitude, kurtosis_sd=_KURTOSIS_SD))


def examine(signal: Signal, settings: GoNoGoSettings) -> list[Cued]:
    """Each Go and NoGo trial, judged by the rules of Solís Escalante (2012, section 2.3)."""
    layout = signal.layout
    cues = [cue for cue in signal.marked("cue") if cue.label in ("go", "nogo")]
    if not cues:
        return []
    trace, muscles = derive(signal, at_cz(layout)), emg_channels(settings, layout)
    activity, moved = np.zeros((len(signal), 0)), []
    if muscles:
        emg = np.concatenate([block[:, muscles] for block in signal.blocks()])
        amplitude, moved = envelope(emg, layout.rate_hz), bursts(emg, layout.rate_hz)
        activity = ndimage.uniform_filter1d(amplitude, layout.samples(_INTEGRATION_S), axis=0)
    feedback = np.array([marker.sample for marker in signal.marked("feedback")])

    trials = []
    for cue, artifact in zip(
        cues, _artifacts(trace, cues, layout, settings.reject_uv), strict=True
    ):
        effort = cue.data.get("effort") or settings.effort or "execute"
        go, since_s = cue.label == "go", (feedback - cue.sample) / layout.rate_hz
        overt = go and effort == "execute"
        answers = (b for b in moved if 0 < b.onset - cue.sample <= layout.samples(_LATEST_ONSET_S))
        movement = next(answers, None) if overt else None
        faults = {
            artifact: artifact,
            "gap": "gap" in cue.flags,
            # Without any burst in the run, it is the electrodes that failed and not the person.
            "no movement": overt and moved and not movement,
            "EMG": not overt and _tense(activity, cue.sample, 5 if go else 3, layout),
            "feedback": not go and np.any((since_s > -_REST_S) & (since_s < TRIAL_S[1])),
        }
        reasons = ", ".join(reason for reason, found in faults.items() if found)
        trials.append(Cued(cue, effort, trace, movement, reasons))
    return trials
