"""Calibration and online use: what the commands of the same names do."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from datetime import UTC, datetime
from pathlib import Path

import numpy as np

from bcirun.analysis.results import Results
from bcirun.analysis.scoring import as_recorded
from bcirun.analysis.training import input_channels
from bcirun.core.channels import decodable, joined_layout
from bcirun.core.errors import InputError, listing
from bcirun.core.rig import Rig
from bcirun.decoding.model import Model
from bcirun.plugins.paradigm import Run
from bcirun.plugins.registry import Task, decoder_names, load_model
from bcirun.recording.files import read
from bcirun.recording.recording import Recording
from bcirun.runner.offline import train
from bcirun.runner.operator import Operator
from bcirun.runner.preflight import plan, preflight
from bcirun.runner.station import Station
from bcirun.runner.visit import Visit
from bcirun.stage.rehearsal import rehearse


def record_runs(
    station: Station,
    task: Task,
    visit: Visit,
    count: int,
    model: Model | None = None,
    refit_with: Sequence[Path] = (),
) -> tuple[list[Recording], bool]:
    """Check and record runs, online if there is a model. Also says whether all were finished."""
    rig, paradigm, recordings = station.rig, task.paradigm, list[Recording]()
    planned = plan(task, rig, model is not None)
    station.make_way(planned)
    for _ in range(count):
        preflight(station, task, visit.folder, planned, model)
        path, number = visit.next_path(task.name), visit.next_number(task.name)
        seed = [paradigm.settings.seed, visit.seed(task.name)]
        refresh_hz = station.screen.refresh_hz
        used = task.configured(model) if model else _for_feedback(station, task, recordings)
        facts = (number, refresh_hz, used.decoder if used else None)
        dry, wet = (
            paradigm.script(Run(model is not None, np.random.default_rng(seed), *facts))
            for _ in range(2)
        )
        header = {
            "paradigm": task.kind,
            "task": task.name,
            "phase": "online" if model else "calibration",
            "subject": visit.subject,
            "session": visit.session,
            "run": number,
            "started": datetime.now(UTC).astimezone().isoformat(timespec="seconds"),
            "simulated": rig.simulated,
            "settings": task.settings,
            "rig": rig.model_dump(mode="json"),
        }
        earlier = [*refit_with, *(recording.path for recording in recordings)]
        rehearsal = rehearse(dry, refresh_hz)
        finished = station.record(path, header, paradigm, wet, rehearsal, used, earlier)
        recordings.append(read(path))
        station.operator.say(f"{path.name}: {recordings[-1].timing}")
        if not finished:
            station.operator.say("The run was stopped early. Its data are kept.")
            return recordings, False
    return recordings, True


def _for_feedback(station: Station, task: Task, earlier: Sequence[Recording]) -> Model | None:
    """Also refuses, before the run, channels that training would refuse after it."""
    if not decoder_names(task.kind):
        return None
    layout = joined_layout(decodable(station.streams, station.rig.decode))
    input_channels(task, layout)  # a beamformer needs its head model, and positions
    columns = task.paradigm.channels(layout)
    signals = [recording.signal().pick(columns) for recording in earlier]
    decoder = task.paradigm.calibration_decoder(layout.pick(columns), signals)
    return Model(task.kind, task.settings, layout.pick(columns), decoder) if decoder else None


def _opened(
    rig: Rig | Station, task: Task, visit: Visit, operator: Operator | None, online: bool
) -> AbstractContextManager[Station]:
    if isinstance(rig, Station):
        return nullcontext(rig)
    plan(task, rig, online)
    return Station(rig, operator or Operator(), visit.seed(task.name))


def calibrate(
    task: Task, rig: Rig | Station, visit: Visit, operator: Operator | None = None
) -> Results:
    """Record cued runs, then train on them if the paradigm has a decoder."""
    with _opened(rig, task, visit, operator, online=False) as station:
        count = task.paradigm.settings.runs or task.paradigm.calibration_runs
        recordings, finished = record_runs(station, task, visit, count)
    if not finished or not decoder_names(task.kind):
        return Results([as_recorded(each, task) for each in recordings], stopped=not finished)
    try:
        return train(task, recordings, visit.next_path(task.name, "model"), station.operator)
    except InputError as error:
        kept = f"The runs are kept in {visit.folder}, for `bcirun train`."
        raise InputError(error.cause, f"{error.remedy} {kept}") from error


def online(
    task: Task,
    rig: Rig | Station,
    visit: Visit,
    model: str | Path | None = None,
    operator: Operator | None = None,
) -> Results:
    """Record runs with feedback from a model; by default, the person's newest for this task."""
    task.trainer  # noqa: B018 - refuses a paradigm that only records
    path = Path(model or visit.newest_model(task.name))
    loaded = load_model(path)
    task = fitted_to(task, loaded)
    earlier = _training_files(loaded, path, visit)
    recordings, files = list[Recording](), dict[str, Path]()
    with _opened(rig, task, visit, operator, online=True) as station:
        retrain = task.paradigm.retrains_after_run
        if retrain and len(earlier) < len(loaded.training_files):
            station.operator.warn("The model's training runs are not beside it: it stays as it is.")
            retrain = False
        for _ in range(task.paradigm.settings.runs or task.paradigm.online_runs):
            (recording,), finished = record_runs(station, task, visit, 1, loaded, earlier)
            recordings.append(recording)
            earlier.append(recording.path)
            if not finished:
                break
            if retrain and (new := _retrained(task, earlier, visit, station.operator)):
                files["refit"], loaded = new, load_model(new)
    return Results([as_recorded(each, task) for each in recordings], path, not finished, files)


def _training_files(model: Model, path: Path, visit: Visit) -> list[Path]:
    """Those that are beside the model, or in another session of this person."""
    folders = [path.parent, *visit.folder.parent.glob("ses-*")]
    found = ([f / name for f in folders if (f / name).is_file()] for name in model.training_files)
    return [paths[0] for paths in found if paths]


def _retrained(task: Task, runs: Sequence[Path], visit: Visit, operator: Operator) -> Path | None:
    try:
        return train(task, runs, visit.next_path(task.name, "model"), operator).model_path
    except InputError as error:
        operator.warn(f"The model stays as it is. {error.cause}")
        return None


def fitted_to(task: Task, model: Model) -> Task:
    """The task with the settings that the model was built on; an error if it contradicts them."""
    if model.paradigm != task.kind:
        raise InputError(
            f"The model is for {model.paradigm}, not {task.kind}.", "Give another with --model."
        )
    trained = {k: model.settings[k] for k in task.paradigm.trained_on if k in model.settings}
    given = task.paradigm.settings.model_fields_set
    if clashes := [k for k in trained if k in given and task.settings[k] != trained[k]]:
        raise InputError(
            f"The model was trained with {listing(f'{k} = {trained[k]}' for k in clashes)}.",
            "Leave that setting as it was, or train again with the new value.",
        )
    return task.changed(trained)


def demo(task: Task, rig: Rig, visit: Visit, operator: Operator | None = None) -> Results:
    """Calibrate and run online, in one sitting."""
    with _opened(rig, task, visit, operator, online=False) as station:
        calibration = calibrate(task, station, visit)
        if calibration.model_path is None:
            return calibration
        use = online(task.changed({"runs": 1}), station, visit, calibration.model_path)
    return replace(use, runs=[*calibration.runs, *use.runs])
