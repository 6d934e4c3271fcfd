"""Scores of single and pooled segments, and of the participant's reports of gaps."""

from collections.abc import Sequence

import numpy as np

from bcirun import Array, Metrics, Outcome

from .settings import SIDES, TactileSettings

_RESPONSE_S = (0.1, 1.2)


def comparison_name(settings: TactileSettings, pairing: int) -> str:
    """As in table 2.1 of Hupse: a capital marks the attended finger."""
    return " vs ".join(class_name(settings, pairing, side) for side in (0, 1))


def class_name(settings: TactileSettings, pairing: int, side: int) -> str:
    left, right = settings.finger_hz(pairing)
    if settings.condition == "perception":
        return (f"L-{left:g}", f"R-{right:g}")[side]
    return (f"L-{left:g}/r-{right:g}", f"l-{left:g}/R-{right:g}")[side]


def evidence_for_truth(settings: TactileSettings, outcomes: Sequence[Outcome]) -> Array:
    """(trials, segments): log odds, positive where a segment was decided rightly."""
    rows, count = [], len(settings.decoded_segments)
    for outcome in outcomes:
        segments = [decision for decision in outcome.decisions if decision.kind == "segment"]
        for cue in outcome.signal.marked("cue"):
            row = [decision.value for decision in segments if decision.onset == cue.sample]
            if cue.label in SIDES and len(row) == count:
                rows.append(np.multiply(row, 2 * SIDES.index(cue.label) - 1))
    return np.reshape(rows, (-1, count))


def pooled_accuracy(evidence: Array, count: int) -> Array:
    """Each trial's accuracy, for decisions over `count` successive segments."""
    whole = evidence[:, : evidence.shape[1] // count * count].reshape(len(evidence), -1, count)
    return np.asarray((whole.sum(axis=2) > 0).mean(axis=1))


def segment_metrics(settings: TactileSettings, outcomes: Sequence[Outcome]) -> Metrics:
    evidence = evidence_for_truth(settings, outcomes)
    if not len(evidence):
        return {}
    pairings = np.array([settings.pairing(n) for n in settings.decoded_segments])
    counts = range(1, evidence.shape[1] + 1)
    return {
        "segment_accuracy": float((evidence > 0).mean()),
        "segments": evidence.size,
        "accuracy_by_segments": [float(pooled_accuracy(evidence, n).mean()) for n in counts],
        "accuracy_by_comparison": {
            comparison_name(settings, n): float((evidence[:, pairings == n] > 0).mean())
            for n in settings.pairings
        },
    }


def gap_metrics(outcomes: Sequence[Outcome]) -> Metrics:
    """A key answers the latest gap before it; any key that finds no target is a false alarm."""
    targets = hits = false_alarms = 0
    for outcome in outcomes:
        signal, open_since_s = outcome.signal, -np.inf
        for marker in signal.markers:
            time_s = signal.time_s[marker.sample]
            if marker.kind == "gap":
                targets += marker.label == "target"
                open_since_s = time_s if marker.label == "target" else -np.inf
            elif marker.name == "response/gap":
                hit = bool(_RESPONSE_S[0] <= time_s - open_since_s <= _RESPONSE_S[1])
                hits, false_alarms = hits + hit, false_alarms + (not hit)
                open_since_s = -np.inf if hit else open_since_s
    return {"gap_hit_rate": hits / targets, "gap_false_alarms": false_alarms} if targets else {}
