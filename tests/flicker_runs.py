"""Small SSVEP runs whose answer is known, written without the simulator, for speed."""

from pathlib import Path

import numpy as np

import bcirun
from bcirun.core.channels import Channel, Chunk, Layout, StreamInfo
from bcirun.recording.writer import Writer

RATE_HZ = 100
SETTINGS = {"frequencies": [7, 9, 11, 13], "window": [0, 1], "harmonics": 1, "decoder": "cca"}


def write_run(
    path, subject="01", session="01", run=1, gain=20, task="ssvep", trials=8, trial_s=1.5,
    names=("O1", "O2", "Oz", "POz"), cue="cue/{}", edit=lambda data: data, meg_gain=None, **settings
):  # fmt: skip
    """`gain` is the flicker's amplitude in noise of 10. `edit` may spoil the samples."""
    rng = np.random.default_rng([run, *f"{subject}{session}{task}".encode()])
    time = np.arange(round((trials * trial_s + 2) * RATE_HZ)) / RATE_HZ
    flicker, events = np.zeros((len(time), 1)), []
    for trial in range(trials):
        onset, item = 1 + trial * trial_s, trial % 4
        during = (time >= onset) & (time < onset + trial_s)
        flicker[during, 0] = np.sin(2 * np.pi * SETTINGS["frequencies"][item] * time[during])
        events.append(bcirun.Event(onset, cue.format(item + 1)))
    streams = {"eeg": ([Channel(name) for name in names], gain)}
    if meg_gain is not None:
        streams["meg"] = [Channel(f"A{i}", "mag", "fT") for i in range(4)], meg_gain
    header = {"paradigm": "ssvep", "task": task, "subject": subject, "session": session, "run": run}
    header["settings"] = bcirun.load_task("ssvep", SETTINGS | settings).settings
    infos = [StreamInfo(key, Layout(RATE_HZ, tuple(own))) for key, (own, _) in streams.items()]
    writer = Writer(Path(path), header, infos)
    for key, (channels, amplitude) in streams.items():
        data = rng.normal(0, 10, (len(time), len(channels))) + amplitude * flicker
        writer.add_chunk(Chunk(key, edit(data), time, time))
    for event in events:
        writer.add_event(event)
    writer.close()
    return Path(path)


def write_visit(folder, subject="01", session="01", runs=2, task="ssvep", **options):
    stem = Path(folder, f"sub-{subject}", f"sub-{subject}_ses-{session}_task-{task}")
    return [
        write_run(f"{stem}_run-{run:02d}.h5", subject, session, run, task=task, **options)
        for run in range(1, runs + 1)
    ]
