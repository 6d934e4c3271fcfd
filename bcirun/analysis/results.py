"""What every command that scores something returns."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, TypeAlias

from bcirun.analysis.tables import Table, numbers
from bcirun.analysis.tables import plain as plain
from bcirun.decoding.model import Model
from bcirun.plugins.outcome import Outcome, Trial
from bcirun.plugins.paradigm import Metrics
from bcirun.plugins.registry import Task
from bcirun.recording.recording import Recording

Basis: TypeAlias = Literal["online", "model", "cross-validation", "simulated-online", "none"]
"""Where decisions come from: the live run, a given model, held-out folds, models of the runs
before, or nowhere."""

_MOST_METRICS = 6


@dataclass(frozen=True, eq=False)
class RunResult:
    task: Task
    recording: Recording
    outcome: Outcome
    basis: Basis
    model: Model | None = None

    @cached_property
    def metrics(self) -> Metrics:
        return pooled([self])

    def to_json(self) -> dict[str, Any]:
        outcome = self.outcome
        lists = {
            "trials": [_entry(t, decision=t.decision) for t in outcome.trials],
            "flashes": [_entry(t, score=t.score) for t in outcome.flashes],
        }
        self_paced = outcome.activations or "false_per_minute" in self.metrics
        return {
            "path": str(self.recording.path),
            "paradigm": self.task.kind,
            "simulated": self.recording.simulated,
            "basis": self.basis,
            **{key: entries for key, entries in lists.items() if entries},
            **({"activations": outcome.activations} if self_paced else {}),
            **({"timing": vars(self.recording.timing)} if len(self.recording.frames) else {}),
            "metrics": self.metrics,
        }


def _entry(trial: Trial, **answer: object) -> dict[str, Any]:
    flags = {"flags": list(trial.marker.flags)} if trial.marker.flags else {}
    return {"onset": trial.onset_s, "truth": trial.truth, **answer, **flags}


def headline(runs: Sequence[RunResult]) -> list[RunResult]:
    """The runs that overall metrics cover: the online ones, if there are any."""
    decoded = [run for run in runs if run.basis != "none"]
    return [run for run in runs if run.basis == "online"] or decoded or list(runs)


def pooled(runs: Sequence[RunResult]) -> Metrics:
    """Metrics over the decoded runs; none if they are of different paradigms or classes."""
    decoded = [run for run in runs if run.basis != "none"]
    if len({(run.task.kind, tuple(run.task.paradigm.classes)) for run in decoded}) != 1:
        return {}
    return decoded[0].task.paradigm.metrics([run.outcome for run in decoded])


@dataclass(frozen=True, eq=False)
class Results:
    runs: Sequence[RunResult] = ()
    model_path: Path | None = None
    stopped: bool = False
    """Whether the operator ended the last run early."""
    files: dict[str, Path] = field(default_factory=dict)
    """What else was written, such as the `report`."""
    tables: Mapping[str, Table] = field(default_factory=dict)
    """Those of a cohort or a comparison, by their JSON keys."""
    skipped: Mapping[Path, str] = field(default_factory=dict)
    """The files that were left out, and why."""

    @property
    def headline(self) -> list[RunResult]:
        return headline(self.runs)

    @cached_property
    def metrics(self) -> Metrics:
        return pooled(self.headline)

    def to_json(self) -> dict[str, Any]:
        skipped = [{"path": str(path), "error": error} for path, error in self.skipped.items()]
        tasks = {
            name: pooled(headline([run for run in self.runs if run.task.name == name]))
            for name in dict.fromkeys(run.task.name for run in self.runs)
        }
        content = {
            "recordings": [run.to_json() for run in self.runs],
            "metrics": self.metrics,
            **({"tasks": tasks} if len(tasks) > 1 else {}),
            **{key: list(table.rows) for key, table in self.tables.items()},
            **({"skipped": skipped} if skipped else {}),
            **({"model": str(self.model_path)} if self.model_path else {}),
            **({"stopped": True} if self.stopped else {}),
            **{key: str(path) for key, path in self.files.items()},
        }
        return dict(plain(content))


def runs_table(runs: Sequence[RunResult]) -> Table:
    """A row for each run and one for the overall score, with the metrics that come first."""
    rows = [(run.recording.path.stem, str(run.basis), run.metrics) for run in runs]
    if len(covered := headline(runs)) > 1 and (overall := pooled(covered)):
        online = len(covered) < len(runs) and covered[0].basis == "online"
        rows.append(("all online" if online else "all", "", overall))
    named = [list(numbers(metrics)) for *_, metrics in reversed(rows)]
    keys = list(dict.fromkeys(key for own in named for key in own))[:_MOST_METRICS]
    keys += [own[0] for own in named if own]  # calibration may lead with another score
    cells = [{"run": n, "decisions": basis} | {k: m.get(k) for k in keys} for n, basis, m in rows]
    return Table("Runs", cells)
