"""How analysis scales: with a recording's length, with people, and to a report."""

import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import bcirun
from bcirun.core.channels import Channel, Chunk, Layout, StreamInfo
from bcirun.recording.writer import Writer
from benchmarks import Missing, Row

TRIAL_S = 10
# The child reads its own peak, because the one that a parent is told includes the parent's.
CHILD = """
import re, sys, time
from pathlib import Path
from bcirun.cli import main
main(sys.argv[1:], standalone_mode=False)
print(time.process_time(), re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1])
"""


def helmet() -> Layout:
    """102 places with a magnetometer and two gradiometers each, at 1 kHz."""
    turn, z = 2.4 * np.arange(102), np.linspace(-0.1, 1, 102)
    places = 0.11 * np.c_[np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z]
    channels = (
        Channel(f"MEG{i:03d}{j}", kind, unit, tuple(place))
        for i, place in enumerate(places.tolist())
        for j, (kind, unit) in enumerate([("mag", "fT"), ("grad", "fT/cm"), ("grad", "fT/cm")])
    )
    return Layout(1000.0, tuple(channels))


def write_run(path: Path, layout: Layout, minutes: int, subject: int = 0) -> Path:
    """SSVEP in noise. Eight trials are repeated, so scores mean nothing, but the work is usual."""
    task, rng = bcirun.load_task("ssvep"), np.random.default_rng(subject)
    seconds = np.arange(layout.samples(TRIAL_S)) / layout.rate_hz
    blocks = [
        50 * rng.standard_normal((len(seconds), len(layout.channels)), np.float32)
        + np.sin(2 * np.pi * hz * seconds, dtype=np.float32)[:, None]
        for hz in 2 * task.settings["frequencies"]
    ]
    header = {"paradigm": "ssvep", "task": "ssvep", "settings": task.settings, "simulated": True}
    writer = Writer(path, header | {"subject": str(subject)}, [StreamInfo("signal", layout)])
    for trial in range(minutes * 60 // TRIAL_S):
        stamps = seconds + trial * TRIAL_S
        writer.add_chunk(Chunk("signal", blocks[trial % 8], stamps, stamps))
        writer.add_event(bcirun.Event(trial * TRIAL_S + 3.0, f"cue/{trial % 4 + 1}"))
        writer.commit()
    writer.close()
    return path


def command(*words: object) -> tuple[float, float, float]:
    """A command's seconds on the clock and on the processor, and its peak memory in GB."""
    if not Path("/proc/self/status").exists():
        raise Missing("peak memory is read from Linux's /proc")
    began = time.perf_counter()
    child = [sys.executable, "-c", CHILD, *map(str, words)]
    output = subprocess.run(child, stdout=subprocess.PIPE, text=True, check=True).stdout
    cpu_s, kibibytes = map(float, output.split()[-2:])
    return time.perf_counter() - began, cpu_s, kibibytes * 1024 / 1e9


def usual_visit(folder: Path) -> Iterator[Row]:
    visit = bcirun.Visit("01", "01", folder)
    rig = bcirun.load_rig("sim", {"simulator": {"chunk_s": 0.2}})
    bcirun.demo(bcirun.load_task("ssvep"), rig, visit, report=False)
    wall_s, cpu_s, _ = command("analyze", visit.folder, "--report", folder / "visit.html")
    yield Row("analyze --report on an SSVEP visit, s", wall_s, target="at most 30")
    yield Row("the same, CPU s", cpu_s)


def people(folder: Path) -> Iterator[Row]:
    cap = Layout(250.0, tuple(map(Channel, ("O1", "Oz", "O2", "PO3", "POz", "PO4", "Pz", "Cz"))))
    runs = [write_run(folder / f"person{i}.h5", cap, 2, i) for i in range(80)]

    def cpu_s(count: int, name: str) -> float:
        began = time.process_time()
        bcirun.write_report(bcirun.analyze(runs[:count]), folder / name)
        return time.process_time() - began

    cpu_s(8, "first.html")  # pays for the imports
    few, many = cpu_s(8, "few.html"), cpu_s(80, "many.html")
    yield Row("80 people, CPU s; peer: 10 times 8 people", many, 10 * few, "ratio at most 1")


def length(folder: Path) -> Iterator[Row]:
    if shutil.disk_usage(folder).free < 6e9:
        raise Missing(f"the one-hour recording needs 6 GB in {folder}; TMPDIR names another place")
    costs = []
    for minutes in (6, 60):
        path = write_run(folder / f"{minutes}.h5", helmet(), minutes)
        costs.append(command("analyze", path, "--report", path.with_suffix(".html")))
    (_, short_s, _), (_, long_s, peak_gb) = costs
    size_gb = path.stat().st_size / 1e9
    yield Row("1 h of 306 channels, peak GB; peer: the file", peak_gb, size_gb, "at most 1.5")
    yield Row("the same, CPU s; peer: 10 times 6 min", long_s, 10 * short_s, "ratio at most 1")


def run() -> Iterator[Row]:
    for rows in (usual_visit, people, length):
        with tempfile.TemporaryDirectory() as folder:
            yield from rows(Path(folder))
