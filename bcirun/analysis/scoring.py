"""Scores recordings: with a given model, by their live decisions, or by cross-validation."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

from bcirun.analysis.results import Basis, RunResult
from bcirun.analysis.training import Progress, cross_validate, outcomes_of
from bcirun.core.errors import InputError
from bcirun.decoding.model import Model
from bcirun.engine.pipeline import decode
from bcirun.plugins.outcome import Outcome
from bcirun.plugins.registry import Task, decoder_names, make_task, model_from_bytes
from bcirun.recording.recording import Recording


def recorded_task(recording: Recording) -> Task:
    header = recording.header
    if "paradigm" not in header:
        raise InputError(
            f"{recording.path} does not say which paradigm it is of.",
            "Give a model with --model, or a paradigm to cross-validate with --config.",
        )
    return make_task(header["paradigm"], header["settings"], header["task"])


def with_model(recording: Recording, model: Model, task: Task | None = None) -> RunResult:
    """The model is frozen: nothing in the recording's labels reaches a decision."""
    task = task or make_task(model.paradigm, model.settings)
    model, signal = task.configured(model), recording.signal()
    outcome = Outcome(recording.path, signal, decode(signal, model), recording.simulated)
    return RunResult(task, recording, outcome, "model", model)


def as_recorded(recording: Recording, task: Task | None = None) -> RunResult:
    """The decisions that were made live, if any."""
    outcome = Outcome(recording.path, recording.signal(), recording.decisions, recording.simulated)
    model = model_from_bytes(recording.models[0]) if recording.online else None
    basis: Basis = "online" if model else "none"
    return RunResult(task or recorded_task(recording), recording, outcome, basis, model)


def cross_validated(task: Task, recordings: Sequence[Recording]) -> list[RunResult]:
    signals = [recording.signal() for recording in recordings]
    decisions = cross_validate(task, signals) if decoder_names(task.kind) else None
    basis: Basis = "cross-validation" if decisions else "none"
    outcomes = outcomes_of(recordings, signals, decisions)
    return [RunResult(task, r, o, basis) for r, o in zip(recordings, outcomes, strict=True)]


def score(
    recordings: Sequence[Recording],
    model: Model | None = None,
    task: Task | None = None,
    changes: Mapping[str, Any] | None = None,
    progress: Progress = lambda _: None,
) -> list[RunResult]:
    """Without a model, online runs keep their decisions and the rest are cross-validated.

    Runs are cross-validated together where they share subject, session and settings. A `task`, or
    `changes` to the recorded settings, has the online runs cross-validated too.
    """
    results: dict[int, RunResult] = {}
    groups: dict[str, tuple[Task, list[Recording]]] = {}
    for recording in recordings:
        if model:
            scoring = (task or make_task(model.paradigm, model.settings)).changed(changes or {})
            results[id(recording)] = with_model(recording, model, scoring)
        elif recording.online and not task and not changes:
            results[id(recording)] = as_recorded(recording)
        else:
            own = (task or recorded_task(recording)).changed(changes or {})
            who = [recording.header.get(key) for key in ("subject", "session")]
            key = json.dumps([who, own.kind, own.settings | {"runs": None, "seed": None}])
            groups.setdefault(key, (own, []))[1].append(recording)
        progress(len(results) / len(recordings))
    for own, group in groups.values():
        results |= {id(result.recording): result for result in cross_validated(own, group)}
        progress(len(results) / len(recordings))
    return [results[id(recording)] for recording in recordings]
