"""SSVEP accuracy on real EEG: train on one run of a person and test on the other, both ways."""

from collections.abc import Iterator
from pathlib import Path

import mne
import numpy as np
from pyriemann.estimation import Covariances
from pyriemann.tangentspace import TangentSpace
from scipy import signal as dsp
from sklearn.linear_model import LogisticRegression
from sklearn.pipeline import make_pipeline

import bcirun
from bcirun.analysis.scoring import with_model
from bcirun.analysis.training import fit
from bcirun.plugins.registry import decoder_names
from benchmarks import RECORDINGS, Row, require

SETTINGS = {"frequencies": [13, 17, 21], "rest": True, "window": [1, 5]}


def splits() -> list[tuple[Path, Path]]:
    firsts = sorted(require(RECORDINGS / "ssvep").glob("*_run1_raw.fif"))
    pairs = [(path, path.with_name(path.name.replace("run1", "run2"))) for path in firsts]
    return pairs + [(second, first) for first, second in pairs]


def ours(train: Path, test: Path, **settings: object) -> float:
    model = fit(bcirun.load_task("ssvep", SETTINGS | settings), [bcirun.read(train).signal()])
    return with_model(bcirun.read(test), model).metrics["accuracy"]


def peer_epochs(path: Path) -> tuple[np.ndarray, np.ndarray]:
    raw = mne.io.read_raw(path, verbose="error")
    rate_hz = raw.info["sfreq"]
    bands = (
        dsp.butter(4, (hz - 0.5, hz + 0.5), "bandpass", fs=rate_hz, output="sos")
        for hz in SETTINGS["frequencies"]
    )
    stacked = np.vstack([dsp.sosfilt(band, raw.get_data() * 1e6) for band in bands])
    starts = raw.time_as_index(raw.annotations.onset + 1, use_rounding=True)
    epochs = np.stack([stacked[:, start : start + round(4 * rate_hz)] for start in starts])
    return epochs, np.array(raw.annotations.description.tolist())


def peer(train: Path, test: Path) -> float:
    pipeline = make_pipeline(Covariances("lwf"), TangentSpace(), LogisticRegression(max_iter=1000))
    return pipeline.fit(*peer_epochs(train)).score(*peer_epochs(test))


def run() -> Iterator[Row]:
    pyriemann = np.mean([peer(*split) for split in splits()])
    for decoder in decoder_names("ssvep"):
        accuracy = np.mean([ours(*split, decoder=decoder) for split in splits()])
        target = "at least 0.90" if decoder == "auto" else ""
        yield Row(f"accuracy of {decoder}; peer: pyRiemann", accuracy, pyriemann, target)
