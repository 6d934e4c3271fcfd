"""Between bcirun's recordings and MNE's `Raw`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any, get_args

import mne
import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.channels import SI_PER_UNIT, WORKING_UNIT, Channel, ChannelType, Layout, StreamInfo
from bcirun.core.events import Event
from bcirun.decoding.montage import position
from bcirun.decoding.signal import Signal
from bcirun.recording.labels import tidy_names
from bcirun.recording.recording import Recording, Stream

_MNE_TYPES = {"glove": "misc", "photodiode": "misc", "trigger": "stim"}
_SI_UNITS = {"µV": "V", "fT": "T", "fT/cm": "T/m"}


def to_info(layout: Layout) -> Any:
    """An `mne.Info`, with the positions that are known."""
    types = [_MNE_TYPES.get(channel.type, channel.type) for channel in layout.channels]
    info = mne.create_info(layout.names, layout.rate_hz, types)
    places = {c.name: p for c in layout.channels if (p := position(c)) is not None}
    if electrodes := {c.name: places[c.name] for c in layout.channels
                      if c.type == "eeg" and c.name in places}:  # fmt: skip
        montage = mne.channels.make_dig_montage(electrodes, coord_frame="head")
        info.set_montage(montage, on_missing="ignore", verbose="error")
    for name, place in places.items():
        info["chs"][layout.names.index(name)]["loc"][:3] = place
    return info


def to_raw(signal: Signal, simulated: bool = False) -> Any:
    layout = signal.layout
    to_si = [SI_PER_UNIT[WORKING_UNIT[c.type]] if c.type in WORKING_UNIT else 1.0
             for c in layout.channels]  # fmt: skip
    data = signal.read()
    data *= to_si
    raw = mne.io.RawArray(data.T, to_info(layout), verbose="error")
    raw.info["description"] = "simulated" if simulated else None
    onsets = [marker.sample / layout.rate_hz for marker in signal.markers]
    return raw.set_annotations(mne.Annotations(onsets, 0, [m.name for m in signal.markers]))


@dataclass(frozen=True)
class _RawRows:
    raw: Any

    def __getitem__(self, rows: slice) -> Array:
        start, stop, step = rows.indices(self.raw.n_times)
        if start >= stop:
            return np.empty((0, len(self.raw.ch_names)))
        return np.asarray(self.raw.get_data(start=start, stop=stop, verbose="error").T[::step])


def from_raw(path: Path, raw: Any) -> Recording:
    """Wrap a `Raw` without loading its samples."""
    channels = []
    described = zip(tidy_names(raw.ch_names), raw.get_channel_types(), raw.info["chs"], strict=True)
    for name, mne_type, details in described:
        kind: ChannelType = mne_type if mne_type in get_args(ChannelType) else "misc"
        kind = "trigger" if mne_type == "stim" else kind
        place = details["loc"][:3]
        if kind in ("mag", "grad") and raw.info["dev_head_t"]:
            place = mne.transforms.apply_trans(raw.info["dev_head_t"], place)
        known = kind in ("eeg", "mag", "grad") and np.isfinite(place).all() and place.any()
        unit = _SI_UNITS.get(WORKING_UNIT.get(kind, ""), "")
        channels.append(Channel(name, kind, unit, tuple(place.tolist()) if known else None))
    layout = Layout(float(raw.info["sfreq"]), tuple(channels))
    key = "meg" if layout.of_type("mag", "grad") else "eeg"
    events = [
        Event(float(note["onset"] - raw.first_time), str(note["description"]))
        for note in raw.annotations
    ]
    stream = Stream(StreamInfo(key, layout, "float64"), _RawRows(raw), np.asarray(raw.times))
    return Recording(
        path, {key: stream}, events, {"simulated": raw.info["description"] == "simulated"}
    )
