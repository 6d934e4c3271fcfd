"""The ways in which a comparison tests each run on a model of others."""

from collections.abc import Sequence
from typing import Literal, TypeAlias

from bcirun.analysis.scoring import Decided, held_out
from bcirun.analysis.training import fit
from bcirun.core.errors import InputError
from bcirun.decoding.signal import Signal
from bcirun.engine.pipeline import decode
from bcirun.plugins.registry import Task

Validation: TypeAlias = Literal["simulated-online", "leave-one-run-out"]

FIRST_RUNS, MOST_RUNS = 2, 5
DESCRIPTIONS = {
    "simulated-online": "Each run from the third on was tested with a model of at most the five "
    "runs before it (simulated online validation; Reichert 2016).",
    "leave-one-run-out": "Each run was tested with a model of all the others of its visit; "
    "a lone run was split into stretches of time.",
    "model": "Every run was decoded with the same frozen model.",
}


def splits(runs: int, validation: Validation) -> dict[int, list[int]]:
    """The training runs for each run that is tested."""
    if validation == "leave-one-run-out":
        return {test: [run for run in range(runs) if run != test] for test in range(runs)}
    return {test: list(range(max(test - MOST_RUNS, 0), test)) for test in range(FIRST_RUNS, runs)}


def validate(task: Task, signals: Sequence[Signal], validation: Validation) -> Decided:
    if validation == "simulated-online" and len(signals) <= FIRST_RUNS:
        raise InputError(
            f"Simulated online validation needs three runs of a visit, not {len(signals)}.",
            "Give more, or use --validation leave-one-run-out.",
        )
    if len(signals) == 1:
        return held_out(task, signals)
    decided = {
        test: decode(signals[test], fit(task, [signals[run] for run in training]))
        for test, training in splits(len(signals), validation).items()
    }
    return [decided.get(run) for run in range(len(signals))]
