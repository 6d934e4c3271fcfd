"""Left against right motor imagery on real EEG: each run is tested after training on the others."""

from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal as dsp
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import LeaveOneGroupOut, cross_val_score
from sklearn.pipeline import make_pipeline

import bcirun
from bcirun.analysis.scoring import with_model
from bcirun.analysis.training import fit
from benchmarks import RECORDINGS, Row, require

SETTINGS = {"classes": ["left", "right"], "window": [0.5, 4]}


def people() -> list[list[Path]]:
    folder = require(RECORDINGS / "cursor")
    names = sorted({path.name.partition("_")[0] for path in folder.glob("*_raw.fif")})
    return [sorted(folder.glob(f"{name}_*_raw.fif")) for name in names]


def ours(paths: list[Path], **settings: object) -> list[bcirun.Metrics]:
    task, runs = bcirun.load_task("cursor", SETTINGS | settings), list(map(bcirun.read, paths))
    return [
        with_model(test, fit(task, [run.signal() for run in runs if run is not test])).metrics
        for test in runs
    ]


def peer(paths: list[Path]) -> float:
    epochs, labels, runs = [], [], []
    for run, path in enumerate(paths):
        raw = mne.io.read_raw(path, verbose="error")
        rate_hz = raw.info["sfreq"]
        band = dsp.butter(4, (8, 30), "bandpass", fs=rate_hz, output="sos")
        data = dsp.sosfilt(band, raw.get_data() * 1e6)
        for cue in raw.annotations:
            start = round((cue["onset"] + 0.5) * rate_hz)
            epochs.append(data[:, start : start + round(3.5 * rate_hz)])
            labels.append(cue["description"])
            runs.append(run)
    pipeline = make_pipeline(Covariances("oas"), TangentSpace(), LogisticRegression(max_iter=1000))
    folds = LeaveOneGroupOut()
    return cross_val_score(pipeline, np.array(epochs), labels, groups=runs, cv=folds).mean()


def mean(runs: list[bcirun.Metrics], key: str) -> float:
    return float(np.mean([metrics[key] for metrics in runs]))


def run() -> Iterator[Row]:
    peers, each = [peer(paths) for paths in people()], [ours(paths) for paths in people()]
    pyriemann, auto = np.mean(peers), [metrics for runs in each for metrics in runs]
    svm = [metrics for paths in people() for metrics in ours(paths, decoder="svm")]
    yield Row(
        "accuracy of auto; peer: pyRiemann", mean(auto, "accuracy"), pyriemann, "at least 0.68"
    )
    # The constants of `auto` were chosen on every other person, beginning with the first.
    unseen = mean([metrics for runs in each[1::2] for metrics in runs], "accuracy")
    yield Row("the same, on the half not used to design auto", unseen, np.mean(peers[1::2]))
    yield Row("accuracy of svm, two bipolar channels", mean(svm, "accuracy"), pyriemann)
    for what, key in (
        ("still at rest", "rest_still_share"),
        ("moving in a task", "task_moving_share"),
    ):
        yield Row(f"share of outputs {what}, auto; peer: svm", mean(auto, key), mean(svm, key))
