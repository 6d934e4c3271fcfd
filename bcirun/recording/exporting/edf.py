"""EDF+, through edfio. Each channel gets the whole 16 bits for its own range."""

from pathlib import Path

import edfio
import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.channels import Channel
from bcirun.core.errors import InputError
from bcirun.decoding.signal import Signal
from bcirun.recording.exporting.source import ascii_names, in_ascii, started
from bcirun.recording.mne_bridge import annotations_of, signal_unit
from bcirun.recording.recording import Recording

_DIGITAL = (-32768, 32767)
_MOST_RECORDS = 200_000
_LABEL_LENGTH = 16


def write_edf(recording: Recording, signal: Signal, path: Path) -> None:
    size, record_s = _record(len(signal), signal.layout.rate_hz)
    rate_hz, padding = size / record_s, -len(signal) % size
    data = signal.read()
    if not np.isfinite(data).all():
        raise InputError(
            f"{recording.path} has samples that are not numbers, which EDF cannot hold.",
            "Export it --to fif or --to brainvision.",
        )
    labels = ascii_names(signal.layout.names, _LABEL_LENGTH)
    signals = [
        _signal(np.pad(values, (0, padding), "edge"), rate_hz, label, channel)
        for values, label, channel in zip(data.T, labels, signal.layout.channels, strict=True)
    ]
    stretch = signal.layout.rate_hz / rate_hz  # keeps each event on its sample
    notes = [
        edfio.EdfAnnotation(
            round(n["onset"] * stretch, 7), round(n["duration"], 7) or None, n["description"]
        )
        for n in annotations_of(signal)
    ]
    if padding:
        notes.append(edfio.EdfAnnotation(len(signal) / rate_hz, padding / rate_hz, "BAD_ACQ_SKIP"))
    start = started(recording)
    start = start if start and 1985 <= start.year <= 2084 else None
    about = edfio.Recording(
        startdate=start.date() if start else None,
        equipment_code="bcirun",
        additional=("simulated",) * recording.simulated,
    )
    edfio.Edf(
        signals,
        recording=about,
        starttime=start.time() if start else None,
        data_record_duration=record_s,
        annotations=notes,
    ).write(path)


def _record(samples: int, rate_hz: float) -> tuple[int, float]:
    """The samples and seconds of a data record.

    A file is whole records, whose duration must fit 8 characters. The choice keeps the rate
    exact if it can, then pads least, then is nearest to a second.
    """
    sizes = np.arange(samples // _MOST_RECORDS + 1, max(2 * rate_hz, samples / 1000) + 2, dtype=int)
    seconds = np.array([float(f"{size / rate_hz:.6f}"[:8]) for size in sizes])
    error = np.abs(seconds * rate_hz / sizes - 1).round(12) + (seconds < 1e-3)
    best = np.lexsort((np.abs(seconds - 1), -samples % sizes, error))[0]
    return int(sizes[best]), float(seconds[best])


def _signal(values: Array, rate_hz: float, label: str, channel: Channel) -> edfio.EdfSignal:
    low, high = float(values.min()), float(values.max())
    if (values % 1 == 0).all() and high - low <= _DIGITAL[1] - _DIGITAL[0]:
        low = _DIGITAL[0] if _DIGITAL[0] <= low <= high <= _DIGITAL[1] else low
        high = low + _DIGITAL[1] - _DIGITAL[0]  # one step for each code, so that they stay exact
    else:  # a limit has 8 characters, and no exponent
        low, high = (x if abs(x) >= 1e-4 else limit for x, limit in ((low, -1e-4), (high, 1e-4)))
        high = high if high > low else low + 1
    if low <= -1e7 or high >= 1e8:
        raise InputError(
            f"{channel.name} has values too large for EDF.", "Export --to fif or --to brainvision."
        )
    return edfio.EdfSignal(
        values,
        rate_hz,
        label=label,
        transducer_type=channel.type,
        physical_dimension=in_ascii(signal_unit(channel))[:8],
        physical_range=(low, high),
        digital_range=_DIGITAL,
    )
