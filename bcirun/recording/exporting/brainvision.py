"""BrainVision, through pybv, as 32-bit floating point."""

import warnings
from datetime import UTC
from pathlib import Path

import pybv  # type: ignore[import-untyped]

from bcirun.core.channels import SI_PER_UNIT
from bcirun.decoding.signal import Signal
from bcirun.recording.exporting.source import started, types_remark
from bcirun.recording.labels import si_unit
from bcirun.recording.mne_bridge import annotations_of, signal_unit
from bcirun.recording.recording import Recording


def write_brainvision(recording: Recording, signal: Signal, path: Path) -> None:
    layout = signal.layout
    units = [signal_unit(channel).replace(",", " ") or "n/a" for channel in layout.channels]
    data = signal.read()
    data *= [SI_PER_UNIT[unit] if si_unit(unit) == "V" else 1 for unit in units]
    units = ["µV" if si_unit(unit) == "V" else unit for unit in units]  # pybv converts from V
    events = [
        {
            "onset": layout.samples(note["onset"]),
            "duration": layout.samples(note["duration"]),
            "type": "Comment",  # the only type of marker whose text is free
            "description": note["description"].replace(",", r"\1"),
        }
        for note in annotations_of(signal)
    ]
    start = started(recording)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Encountered unsupported")  # units other than µV
        pybv.write_brainvision(
            data=data.T,
            sfreq=layout.rate_hz,
            ch_names=layout.names,
            fname_base=path.stem,
            folder_out=path.parent,
            events=events or None,
            resolution=1.0,
            unit=units,
            meas_date=start.astimezone(UTC) if start else None,
        )
    with path.open("a", encoding="utf-8") as header:  # it ends with its section of comments
        header.write("simulated\n" * recording.simulated + types_remark(signal) + "\n")
