"""The formats that MNE reads: EDF, BDF, GDF, BrainVision, EEGLAB, FIF, 4D, CTF and more."""

import html
import re
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, get_args

import mne
import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.channels import SI_PER_UNIT, Channel, ChannelType, Layout, StreamInfo
from bcirun.core.events import Event
from bcirun.recording.foreign.contents import (
    Contents,
    check_stated_rate,
    main_key,
    takes_unit,
    type_for_unit,
)
from bcirun.recording.foreign.edf_header import EdfHeader
from bcirun.recording.foreign.opening import open_raw
from bcirun.recording.foreign.triggers import trigger_events
from bcirun.recording.labels import guess_type, tidy_names, tidy_unit
from bcirun.recording.limits import check_channels
from bcirun.recording.mne_bridge import FIFF_UNITS
from bcirun.recording.options import ImportOptions
from bcirun.recording.recording import Stream

_FIFF_UNITS = {code: unit for unit, code in FIFF_UNITS.items()}
_UNTYPED = (".edf", ".bdf", ".gdf", ".vhdr", ".set")
"""Formats in which MNE takes a channel for EEG because nothing says otherwise."""
_BLOCK_SAMPLES = 50_000


@dataclass(frozen=True)
class _RawRows:
    raw: Any
    divisors: Array | None

    def __getitem__(self, rows: slice) -> Array:
        start, stop, step = rows.indices(self.raw.n_times)
        if start >= stop:
            return np.empty((0, len(self.raw.ch_names)))
        data = self.raw.get_data(start=start, stop=stop, verbose="error").T[::step]
        return np.asarray(data if self.divisors is None else data / self.divisors)


def read_through_mne(path: Path, options: ImportOptions) -> Contents:
    """The samples stay in the file until they are asked for."""
    notes: list[str] = []
    edf = EdfHeader.read(path) if path.suffix.lower() in (".edf", ".bdf") else None
    raw = open_raw(path, edf, notes)
    check_channels(path, len(raw.ch_names))
    check_stated_rate(path, rate_hz := float(raw.info["sfreq"]), options)
    remarks = _remarks(path, raw, edf)
    channels, divisors = [], np.ones(len(raw.ch_names))
    stored = _stored_units(path, raw, edf)
    listed = re.search(r"^bcirun channel types: (.*\S)", remarks, re.MULTILINE)
    declared = [edf.transducers[i] for i in edf.signals] if edf else listed and listed[1].split()
    declared = declared if declared and len(declared) == len(stored) else [""] * len(stored)
    types = raw.get_channel_types()
    for i, name in enumerate(tidy_names(raw.ch_names)):
        unit, factor = stored[i]
        kind = _type(raw.ch_names[i], types[i], declared[i], unit, path.suffix.lower() in _UNTYPED)
        if kind == "ref_meg" and unit == "T/m":
            unit = "T"  # reference sensors are one type here, and serve only as regressors
        if takes_unit(kind, options.unit):
            divisors[i] = factor  # --unit speaks of the numbers in the file, before MNE scaled them
        elif factor != 1:
            unit = unit[1:] or "V"
        channels.append(
            Channel(name, kind, "" if kind == "trigger" else unit, _place(raw, i, kind))
        )
    layout = Layout(rate_hz, tuple(channels))
    time, annotations = np.arange(raw.n_times) / rate_hz, raw.annotations
    if edf and edf.discontinuous:
        time = (edf.record_onsets()[:, None] + time[: len(time) // edf.records]).ravel()
        annotations = mne.read_annotations(path)
    events = [_event(note, raw.first_time) for note in annotations]
    if path.suffix.lower() == ".vhdr":  # a marker needs a type, so tags are written as comments
        tag = r"^Comment/" if listed else r"^Comment/(?=.+/)"
        events = [replace(event, name=re.sub(tag, "", event.name)) for event in events]
    if not (listed or "bcirun" in remarks.split()):  # our exports list every event already
        events += trigger_events(_levels(path, raw, layout), time, notes)
    header: dict[str, Any] = {
        "simulated": bool(re.search(r"(?m)^simulated\s*$|bcirun simulated", remarks))
    }
    if raw.info["meas_date"] and not (edf and edf.recording.startswith("Startdate X")):
        header["started"] = raw.info["meas_date"].isoformat(timespec="seconds")
    if bad := [layout.names[raw.ch_names.index(name)] for name in raw.info["bads"]]:
        header["bad_channels"] = bad
        notes.append(
            f"It marks {', '.join(bad)} as bad; the setting `channels` can leave them out."
        )
    rows = _RawRows(raw, divisors if (divisors != 1).any() else None)
    stream = Stream(StreamInfo(main_key(layout), layout, "float64"), rows, time)
    return Contents([stream], events, header, notes)


def _remarks(path: Path, raw: Any, edf: EdfHeader | None) -> str:
    """The free text of a file, where `bcirun export` notes what the format has no field for."""
    if path.suffix.lower() == ".vhdr":
        return path.read_bytes().decode("latin-1").partition("[Comment]")[2]
    return edf.recording if edf else raw.info["description"] or ""


def _stored_units(path: Path, raw: Any, edf: EdfHeader | None) -> list[tuple[str, float]]:
    """Each channel's unit in the file, and the factor by which MNE has multiplied its numbers."""
    suffix, by_factor = path.suffix.lower(), {1e-6: "µV", 1e-3: "mV"}
    if edf or suffix == ".gdf":
        factors = raw._raw_extras[0]["units"][: len(raw.ch_names)].tolist()
        stated = [edf.units[i] for i in edf.signals] if edf else [""] * len(factors)
        return [
            (by_factor.get(f) or _spelt(unit), f) for unit, f in zip(stated, factors, strict=True)
        ]
    if suffix == ".vhdr":
        stated = re.findall(
            r"^Ch\d+=[^,\n]*,[^,\n]*,[^,\n]*,?([^,\r\n]*)", _header_text(path), re.M
        )
        pairs = zip(stated, raw.info["chs"], strict=False)
        return [(_spelt(unit or "µV"), float(channel["range"])) for unit, channel in pairs]
    if suffix == ".set":
        return [("µV", SI_PER_UNIT["µV"])] * len(raw.ch_names)
    return [(_FIFF_UNITS.get(channel["unit"], ""), 1.0) for channel in raw.info["chs"]]


def _header_text(path: Path) -> str:
    """The channel list of a BrainVision header, which is in UTF-8 or a code page."""
    text = path.read_bytes().replace("µ".encode(), b"\xb5").decode("latin-1")
    return re.split(r"(?i)\[Channel Infos\]", text)[1]


def _spelt(unit: str) -> str:
    return "" if unit == "n/a" else tidy_unit(unit) or unit


def _type(label: str, mne_type: str, declared: str, unit: str, untyped: bool) -> ChannelType:
    ours: tuple[ChannelType, ...] = get_args(ChannelType)
    if exact := next((kind for kind in ours if kind == declared), None):
        return exact
    if mne_type == "stim":
        return "trigger"
    kind: ChannelType = next((kind for kind in ours if kind == mne_type), "misc")
    if kind == "misc" or (untyped and kind == "eeg"):
        kind = guess_type(label, "", type_for_unit(unit, kind) if untyped else kind)
        if mne_type == "misc" and kind not in ("glove", "photodiode") and not untyped:
            return "misc"
        if kind in ("mag", "grad", "ref_meg") and not takes_unit(kind, unit):
            return type_for_unit(unit, "misc")
        if kind == "eeg" and unit and not takes_unit(kind, unit):
            return "misc"
    return kind


def _place(raw: Any, index: int, kind: ChannelType) -> tuple[float, float, float] | None:
    place = raw.info["chs"][index]["loc"][:3]
    if kind not in ("eeg", "mag", "grad") or not np.isfinite(place).all() or not place.any():
        return None
    if kind != "eeg" and raw.info["dev_head_t"]:
        place = mne.transforms.apply_trans(raw.info["dev_head_t"], place)
    x, y, z = place.tolist()
    return x, y, z


def _event(note: Any, first_s: float) -> Event:
    data = {"duration_s": float(note["duration"])} if note["duration"] > 0 else {}
    flags = str((note.get("extras") or {}).get("flags") or "").split()
    # FIF holds Latin-1, so MNE writes other letters as numbers.
    name = re.sub(r"&#\d+;", lambda found: html.unescape(found[0]), note["description"])
    return Event(float(note["onset"] - first_s), str(name), data, tuple(flags))


def _levels(path: Path, raw: Any, layout: Layout) -> dict[str, Array]:
    picks = layout.of_type("trigger")
    if {"STI101", "STI 101", "STI 014"} & set(layout.names):  # Neuromag's sums of the single lines
        picks = [i for i in picks if not re.fullmatch(r"STI ?00\d|STI01\d", layout.names[i])]
    if not picks:
        return {}
    starts = range(0, raw.n_times, _BLOCK_SAMPLES)
    blocks = [raw.get_data(picks, at, at + _BLOCK_SAMPLES, verbose="error") for at in starts]
    levels = dict(zip((layout.names[i] for i in picks), np.hstack(blocks), strict=True))
    if path.suffix.lower() == ".bdf" and "Status" in levels:
        levels["Status"] = levels["Status"] % 2**16  # the higher bits are the amplifier's own
    return levels
