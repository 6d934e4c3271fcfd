"""Work on recordings that exist: training, analysis and replay."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from bcirun.analysis.results import Basis, Results, RunResult
from bcirun.analysis.scoring import score
from bcirun.analysis.training import fit_and_validate
from bcirun.core.errors import InputError
from bcirun.engine.replay import Replay, replay_journal
from bcirun.plugins.registry import Task, load_model, model_from_bytes
from bcirun.recording.files import read
from bcirun.recording.options import ImportOptions
from bcirun.recording.recording import Recording
from bcirun.runner.operator import Operator

Source = str | Path | Recording


def open_all(sources: Iterable[Source], importing: ImportOptions | None = None) -> list[Recording]:
    """Each file once; a folder stands for the runs in and below it."""
    opened: dict[Path, Recording] = {}
    for source in sources:
        if isinstance(source, Recording):
            opened[source.path.resolve()] = source
            continue
        paths = sorted(Path(source).rglob("*_run-*.h5")) if Path(source).is_dir() else []
        if Path(source).is_dir() and not paths and Path(source).suffix != ".ds":
            raise InputError(f"There are no runs in {source}.", "Name the files themselves.")
        opened |= {path.resolve(): read(path, importing) for path in paths or [Path(source)]}
    return list(opened.values())


def train(
    task: Task,
    sources: Iterable[Source],
    out: str | Path,
    operator: Operator | None = None,
    *,
    importing: ImportOptions | None = None,
) -> Results:
    """Fit a model, cross-validate the method, and write the model to a new file."""
    operator = operator or Operator()
    if Path(out).exists():
        raise InputError(f"{out} exists, and nothing is ever overwritten.", "Choose another name.")
    recordings = open_all(sources, importing)
    with operator.progress("Training") as progress:
        model, outcomes = fit_and_validate(task, recordings, progress)
    model.save(out)
    for note in model.notes:
        operator.warn(note)
    if not model.validation:
        operator.warn("There are too few trials to cross-validate, so the model has no score.")
    basis: Basis = "cross-validation" if model.validation else "none"
    pairs = zip(recordings, outcomes, strict=True)
    return Results([RunResult(task, r, outcome, basis, model) for r, outcome in pairs], Path(out))


def analyze(
    sources: Iterable[Source],
    model: str | Path | None = None,
    task: Task | None = None,
    changes: Mapping[str, Any] | None = None,
    operator: Operator | None = None,
    *,
    importing: ImportOptions | None = None,
) -> Results:
    """Score runs with a model; without one, by their live decisions or by cross-validation."""
    loaded = load_model(model) if model else None
    recordings = open_all(sources, importing)
    with (operator or Operator()).progress("Analysing") as progress:
        runs = score(recordings, loaded, task, changes, progress)
    return Results(runs, Path(model) if model else None)


def replay(source: Source) -> Replay:
    """Decode an online run again from its samples and journal, to compare with what it decided."""
    recording = source if isinstance(source, Recording) else read(source)
    if not recording.models:
        raise InputError(
            f"{recording.path} is not an online run, so it has no decisions to replay.",
            "To decode it, use `bcirun analyze FILE --model MODEL`.",
        )
    return replay_journal(recording, [model_from_bytes(each) for each in recording.models])
