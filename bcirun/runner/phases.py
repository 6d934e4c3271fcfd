"""Calibration and online use: what the commands of the same names do."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

from bcirun.analysis.report import write_report
from bcirun.analysis.results import Results
from bcirun.analysis.scoring import as_recorded, fitted_to
from bcirun.core.errors import InputError
from bcirun.core.rig import Rig
from bcirun.decoding.model import Model
from bcirun.plugins.registry import Task, decoder_names, load_model
from bcirun.runner.offline import train
from bcirun.runner.operator import Operator
from bcirun.runner.preflight import plan, require_enough_trials
from bcirun.runner.runs import Recorded, record_run, wait_until_ready
from bcirun.runner.station import Station
from bcirun.runner.visit import Visit


@contextmanager
def seated(rig: Rig, visit: Visit, task: str, operator: Operator | None) -> Iterator[Station]:
    """The rig, open, with the visit's folder to itself."""
    with visit.locked(), Station(rig, operator or Operator(), visit.seed(task)) as station:
        yield station


def _several(
    station: Station, task: Task, count: int, one: Callable[[], Recorded]
) -> list[Recorded]:
    """A run that the operator has repeated does not count; one that is skipped does."""
    runs = [one()]
    while runs[-1].ending != "stop" and sum(run.ending != "repeat" for run in runs) < count:
        if not wait_until_ready(station, task):
            break
        runs.append(one())
    return runs


def _as_recorded(task: Task, runs: Sequence[Recorded], model: Path | None = None) -> Results:
    return Results(
        [as_recorded(run.recording, task) for run in runs], model, runs[-1].ending == "stop"
    )


def _calibration_runs(task: Task, rig: Rig) -> int:
    count = task.paradigm.settings.runs or task.paradigm.calibration_runs
    require_enough_trials(task, [plan(task, rig, online=False)] * count)
    return count


def _calibrate(station: Station, task: Task, visit: Visit, count: int) -> Results:
    finished: list[Path] = []

    def one() -> Recorded:
        run = record_run(station, task, visit, earlier=finished)
        finished.extend([run.recording.path] * (run.ending == "finished"))
        return run

    runs = _several(station, task, count, one)
    if runs[-1].ending == "stop" or not finished or not decoder_names(task.kind):
        return _as_recorded(task, runs)
    return train_in_visit(task, finished, visit, station.operator)


def train_in_visit(task: Task, runs: Sequence[Path], visit: Visit, operator: Operator) -> Results:
    try:
        return train(task, runs, visit.next_path(task.name, "model"), operator)
    except InputError as error:
        kept = f"The runs are kept in {visit.folder}, for `bcirun train`."
        raise InputError(error.cause, f"{error.remedy} {kept}") from error


class OnlineUse:
    """A model in use over several runs, each of which may become training data."""

    def __init__(self, task: Task, visit: Visit, path: Path) -> None:
        self.path, self._model = path, load_model(path)
        self.task, self._visit = fitted_to(task, self._model.paradigm, self._model.settings), visit
        self._earlier = _training_files(self._model, path, visit)
        self._complete = len(self._earlier) == len(self._model.training_files)

    def record(self, station: Station, step: str = "") -> Recorded:
        run = record_run(station, self.task, self._visit, self._model, self._earlier, step)
        if run.ending == "finished":
            self._earlier.append(run.recording.path)
            if self.task.paradigm.retrains_after_run:
                self._retrain(station.operator)
        return run

    def _retrain(self, operator: Operator) -> None:
        try:
            if not self._complete:
                raise InputError("Its training runs are not beside it.")
            path = self._visit.next_path(self.task.name, "model")
            train(self.task, self._earlier, path, operator)
            self.path, self._model = path, load_model(path)
        except InputError as error:
            operator.warn(f"The model stays as it is. {error.cause}")


def _online(station: Station, use: OnlineUse, count: int) -> Results:
    first = use.path
    runs = _several(station, use.task, count, lambda: use.record(station))
    results = _as_recorded(use.task, runs, first)
    return results if use.path == first else replace(results, files={"refit": use.path})


def with_report(results: Results, visit: Visit, task: str, operator: Operator | None) -> Results:
    """The runs and the model are safe by now, so a report that fails is only a warning."""
    if results.stopped:
        return results
    operator = operator or Operator()
    try:
        with operator.progress("Writing the report"):
            path = write_report(results, visit.next_path(task, "report", ".html"))
    except Exception as error:
        operator.warn(f"There is no report: {error}")
        return results
    return replace(results, files={**results.files, "report": path})


def calibrate(
    task: Task, rig: Rig, visit: Visit, operator: Operator | None = None, *, report: bool = True
) -> Results:
    """Record cued runs, then train on them if the paradigm has a decoder."""
    count = _calibration_runs(task, rig)
    with seated(rig, visit, task.name, operator) as station:
        results = _calibrate(station, task, visit, count)
    return with_report(results, visit, task.name, operator) if report else results


def online(
    task: Task,
    rig: Rig,
    visit: Visit,
    model: str | Path | None = None,
    operator: Operator | None = None,
) -> Results:
    """Record runs with feedback from a model; by default, the person's newest for this task."""
    task.require_decoder()
    use = OnlineUse(task, visit, Path(model or visit.newest_model(task.name)))
    plan(use.task, rig, online=True)
    with seated(rig, visit, task.name, operator) as station:
        return _online(station, use, task.paradigm.settings.runs or task.paradigm.online_runs)


def demo(
    task: Task, rig: Rig, visit: Visit, operator: Operator | None = None, *, report: bool = True
) -> Results:
    """Calibrate and make one online run, in one sitting."""
    count = _calibration_runs(task, rig)
    with seated(rig, visit, task.name, operator) as station:
        results = _calibrate(station, task, visit, count)
        if results.model_path:
            use = _online(station, OnlineUse(task, visit, results.model_path), 1)
            results = replace(use, runs=[*results.runs, *use.runs])
    return with_report(results, visit, task.name, operator) if report else results


def _training_files(model: Model, path: Path, visit: Visit) -> list[Path]:
    """Those that are beside the model, or in another session of this person."""
    folders = [path.parent, *visit.folder.parent.glob("ses-*")]
    found = ([f / name for f in folders if (f / name).is_file()] for name in model.training_files)
    return [paths[0] for paths in found if paths]
