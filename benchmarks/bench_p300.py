"""P300 on real EEG, by each person's training and test files, and training time on MEG."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import mne
import numpy as np
from pyriemann.estimation import XdawnCovariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal as dsp
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline

import bcirun
from bcirun.analysis.results import pooled
from bcirun.analysis.scoring import score
from bcirun.analysis.training import fit
from bcirun.plugins.registry import decoder_names
from benchmarks import RECORDINGS, Row, require

CONFIDENCE = 0.99
Split = tuple[list[Path], list[Path]]


def split(folder: str, person: str = "") -> Split:
    files = require(RECORDINGS / folder)
    return sorted(files.glob(f"{person}train*")), sorted(files.glob(f"{person}test*"))


def trained(preset: str, paths: Sequence[Path], **settings: object) -> bcirun.Model:
    return fit(bcirun.load_task(preset, settings), [bcirun.read(path).signal() for path in paths])


def tested(model: bcirun.Model, paths: Sequence[Path], **changes: object) -> bcirun.Metrics:
    return pooled(score([bcirun.read(path) for path in paths], model, changes=changes))


def peer_epochs(raws: Sequence[mne.io.BaseRaw]) -> tuple[np.ndarray, np.ndarray]:
    """Epochs of 0.8 s at about 64 Hz, and their events' names."""
    epochs, names = [], []
    for raw in raws:
        rate_hz, data = raw.info["sfreq"], raw.get_data("data")
        band = dsp.butter(4, (1, 20), "bandpass", fs=rate_hz, output="sos")
        filtered = dsp.sosfilt(band, data - data[:, :1]) / np.median(data.std(axis=1))
        offsets = np.arange(0, round(0.8 * rate_hz), round(rate_hz / 64))
        for onset, name in zip(raw.annotations.onset, raw.annotations.description, strict=True):
            if name.startswith("flash"):
                epochs.append(filtered[:, round((onset - raw.first_time) * rate_hz) + offsets])
                names.append(name)
    return np.stack(epochs), np.array(names)


def peer_model(raws: Sequence[mne.io.BaseRaw]) -> Callable[[np.ndarray], np.ndarray]:
    epochs, names = peer_epochs(raws)
    steps = XdawnCovariances(4, estimator="oas"), TangentSpace()
    pipeline = make_pipeline(*steps, LogisticRegression(max_iter=1000))
    return pipeline.fit(epochs, np.char.startswith(names, "flash/target")).decision_function


def peer_scores(train: Sequence[Path], test: Sequence[Path]) -> tuple[np.ndarray, np.ndarray]:
    training, testing = ([mne.io.read_raw(p, verbose="error") for p in ps] for ps in (train, test))
    epochs, names = peer_epochs(testing)
    return peer_model(training)(epochs), names


def auc(scores: np.ndarray, names: np.ndarray) -> float:
    return roc_auc_score(np.char.startswith(names, "flash/target"), scores)


def peer_letters(scores: np.ndarray, names: np.ndarray, repetitions: int) -> int:
    """How many are right after a fixed number of the 15 repetitions."""
    right = 0
    for values, events in zip(scores.reshape(-1, 180), names.reshape(-1, 180), strict=True):
        used = slice(12 * repetitions)
        sums = {name: values[used][events[used] == name].sum() for name in set(events)}
        best = (max((n for n in sums if axis in n), key=sums.get) for axis in ("/row", "/col"))
        right += all(name.startswith("flash/target") for name in best)
    return right


def flashes() -> Iterator[Row]:
    people = sorted({p.name.partition("_")[0] for p in require(RECORDINGS / "p300").glob("*.fif")})
    splits = [split("p300", f"{person}_") for person in people]
    peers = [auc(*peer_scores(*each)) for each in splits]
    for decoder in decoder_names("p300"):
        aucs = [tested(trained("p300", a, decoder=decoder), b)["auc"] for a, b in splits]
        target = "at least 0.875" if decoder == "auto" else ""
        yield Row(f"mean AUC of {decoder}; peer: pyRiemann", np.mean(aucs), np.mean(peers), target)
        if decoder == "auto":
            yield from map(Row, (f"  AUC of {person}" for person in people), aucs, peers)


def speller() -> Iterator[Row]:
    train, test = split("speller")
    peer = peer_scores(train, test)
    for decoder in decoder_names("p300-speller"):
        model = trained("p300-speller", train, decoder=decoder)
        target = "at least 0.93" if decoder == "auto" else ""
        yield Row(f"speller AUC of {decoder}", tested(model, test)["auc"], auc(*peer), target)
        if decoder == "auto":
            stopped = tested(model, test, confidence=CONFIDENCE)
            letters = stopped["trials"]
            # The peer has no rule for stopping, so it gets the best fixed number in hindsight.
            fewest = next((n for n in range(1, 16) if peer_letters(*peer, n) == letters), 15)
            what = f"  letters right of {letters}, stopping at {CONFIDENCE}"
            yield Row(what, stopped["accuracy"] * letters, peer_letters(*peer, fewest), "all")
            what = "  repetitions shown; peer: fewest that get all right"
            yield Row(what, stopped["repetitions"], fewest, "at most 3")


def cpu_seconds(work: Callable[[], object]) -> float:
    """Of this process and its children."""
    began = sum(os.times()[:4])
    work()
    return sum(os.times()[:4]) - began


def training_time() -> Iterator[Row]:
    """Two simulated runs of 18 trials, each with 248 MEG sensors and 32 electrodes."""
    rig = bcirun.load_rig("sim-meg", {"simulator": {"chunk_s": 0.2}})
    with tempfile.TemporaryDirectory() as data:
        visit = bcirun.Visit("01", "01", data)
        runs = bcirun.calibrate(bcirun.load_task("p300"), rig, visit, report=False).runs
        paths = [run.recording.path for run in runs]
        peer = cpu_seconds(lambda: peer_model([bcirun.read(p).to_mne() for p in paths]))
        for decoder in ("auto", "svm"):
            ours = cpu_seconds(partial(trained, "p300", paths, decoder=decoder))
            yield Row(f"CPU seconds to read and fit two 248-channel runs, {decoder}", ours, peer)
        command = [sys.executable, "-m", "bcirun", "train", "p300", data, "--out", f"{data}/m.h5"]
        whole = cpu_seconds(lambda: subprocess.run(command, check=True, capture_output=True))
        yield Row("  `bcirun train`, with start-up and cross-validation", whole, None, "at most 10")


def run() -> Iterator[Row]:
    yield from flashes()
    yield from speller()
    yield from training_time()
