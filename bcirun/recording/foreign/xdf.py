"""LabRecorder's XDF files, through pyxdf, which also synchronises their clocks."""

import logging
import re
from pathlib import Path
from typing import Any

import numpy as np
import pyxdf

from bcirun.core.channels import BRAIN, WORKING_UNIT, Channel, ChannelType, Layout, StreamInfo
from bcirun.core.errors import InputError, listing
from bcirun.core.events import Event
from bcirun.recording.foreign.contents import Contents, cut_short, main_key, type_for_unit
from bcirun.recording.foreign.triggers import trigger_events
from bcirun.recording.labels import guess_type, tidy_names, tidy_unit, type_from
from bcirun.recording.limits import check_channels
from bcirun.recording.options import ImportOptions
from bcirun.recording.recording import Stream

_STREAM_HEADER = b"\x02\x00"
_NOT_SIGNALS = r"audio|video|gaze|eye|mocap|ppg|nirs|position|control|quality|imped|telemetry"


def read_xdf(path: Path, options: ImportOptions) -> Contents:
    found = _load(path)
    notes: list[str] = []
    sampled = [each for each in found if _is_sampled(each) and len(each["time_stamps"])]
    main = _main(path, found, sampled, options.stream, notes)
    streams: list[Stream] = []
    for each in [main, *(other for other in sampled if other is not main)]:
        rate_hz = (options.rate_hz if each is main else None) or _rate(each)
        layout = Layout(
            rate_hz, _channels(each, type_for_unit(options.unit) if each is main else None)
        )
        measured = float(each["info"]["effective_srate"])
        if measured and abs(measured / rate_hz - 1) > 0.01:
            notes.append(f"{_name(each)} is read as {rate_hz:g} Hz, but its time stamps say "
                         f"{measured:.4g} Hz.")  # fmt: skip
        key = main_key(layout) if each is main else _key(each, [s.info.key for s in streams])
        source = {k: _text(each["info"], k) for k in ("name", "type", "source_id", "hostname")}
        data, time = each["time_series"], np.maximum.accumulate(each["time_stamps"])
        streams.append(Stream(StreamInfo(key, layout, data.dtype.name, source), data, time))
    events = [e for each in found if not _is_sampled(each) for e in _markers(each, notes)]
    for stream in streams:
        layout = stream.info.layout
        levels = {layout.names[i]: stream.data[:][:, i] for i in layout.of_type("trigger")}
        events += trigger_events(levels, stream.time, notes)
    return Contents(streams, events, {}, notes)


def _load(path: Path) -> list[Any]:
    _check_chunks(path)
    faults: list[logging.LogRecord] = []
    # pyxdf skips what it cannot read, and says so only in its log.
    logger = logging.getLogger("pyxdf.pyxdf")

    def keep(record: logging.LogRecord) -> bool:
        faults.extend([record] if record.levelno >= logging.ERROR else [])
        return False

    logger.addFilter(keep)
    try:
        streams: list[Any] = pyxdf.load_xdf(path)[0]
    finally:
        logger.removeFilter(keep)
    if faults:
        raise InputError(f"{path} is damaged.", "If it is a copy, copy it again.")
    return streams


def _check_chunks(path: Path) -> None:
    """Each chunk starts with its length, so a file that is whole ends where its last one does."""
    size = path.stat().st_size
    with path.open("rb") as file:
        if (start := file.read(4)).startswith(b"\x1f\x8b"):
            return  # compressed
        if start != b"XDF:":
            raise InputError(f"{path} is not an XDF file.", "Check that it is the right file.")
        while width := file.read(1):
            end = int.from_bytes(file.read(width[0]), "little") + file.tell()
            if width[0] not in (1, 4, 8):
                raise InputError(f"{path} is damaged.", "If it is a copy, copy it again.")
            if end > size or end == file.tell():
                raise cut_short(path, "it ends within a chunk")
            if file.read(2) == _STREAM_HEADER:
                count = re.search(rb"<channel_count>\s*(\d+)", file.read(end - file.tell()))
                check_channels(path, int(count[1]) if count else 0)
            file.seek(end)


def _child(node: Any, *tags: str) -> Any:
    """pyxdf turns XML into dictionaries of lists."""
    for tag in tags:
        node = (node.get(tag) or [None])[0] if isinstance(node, dict) else None
    return node


def _text(node: Any, *tags: str) -> str:
    found = _child(node, *tags)
    return found.strip() if isinstance(found, str) else ""


def _name(stream: Any) -> str:
    return _text(stream["info"], "name")


def _rate(stream: Any) -> float:
    return float(_text(stream["info"], "nominal_srate"))


def _is_sampled(stream: Any) -> bool:
    """Marker streams often declare a regular rate, so their type and format count as well."""
    textual = _text(stream["info"], "channel_format") == "string"
    marker = re.search("marker|event", _text(stream["info"], "type"), re.IGNORECASE)
    return _rate(stream) > 0 and not textual and not marker


def _main(
    path: Path, found: list[Any], sampled: list[Any], name: str | None, notes: list[str]
) -> Any:
    held = listing(f"'{_name(s)}' ({len(s['time_stamps'])} samples)" for s in found)
    if name:
        named = [each for each in sampled if _name(each).casefold() == name.casefold()]
        if not named:
            raise InputError(f"{path} has no sampled stream '{name}'.", f"Its streams are: {held}.")
        return named[0]

    def brain(default: ChannelType | None) -> list[Any]:
        return [s for s in sampled if any(c.type in BRAIN for c in _channels(s, default))]

    candidates = brain(None) or [
        s for s in brain("eeg") if not re.search(_NOT_SIGNALS, _text(s["info"], "type").lower())
    ]
    if not candidates:
        raise InputError(
            f"{path} holds no EEG or MEG signal. Its streams are: {held}.",
            "If one of them is the signal, name it with --stream.",
        )
    main = max(candidates, key=lambda each: each["time_series"].size)
    if len(candidates) > 1:
        notes.append(f"Of {listing(map(_name, candidates))}, the main stream is {_name(main)}. "
                     "--stream chooses another.")  # fmt: skip
    return main


def _channels(stream: Any, default: ChannelType | None) -> tuple[Channel, ...]:
    info, count = stream["info"], stream["time_series"].shape[1]
    listed = (_child(info, "desc", "channels") or {}).get("channel", [])
    nodes = [*listed, *[None] * count][:count]
    names = tidy_names([_text(node, "label") or _text(node, "name") for node in nodes])
    usual = type_from(_text(info, "type")) or default or "misc"
    channels = []
    for name, node in zip(names, nodes, strict=True):
        kind, unit = guess_type(name, _text(node, "type"), usual), _text(node, "unit")
        unit = tidy_unit(unit) or "" if kind in WORKING_UNIT else unit
        channels.append(Channel(name, kind, unit, _position(node)))
    return tuple(channels)


def _position(node: Any) -> tuple[float, float, float] | None:
    """XDF gives millimetres, on the same axes as ours."""
    try:
        x, y, z = (float(_text(node, "location", axis)) / 1000 for axis in "XYZ")
    except ValueError:
        return None
    return (x, y, z) if 0.02 < np.linalg.norm([x, y, z]) < 0.3 else None


def _key(stream: Any, taken: list[str]) -> str:
    label = _text(stream["info"], "type") or _name(stream)
    base = re.sub(r"^[^a-z]+|[^a-z0-9_-]", "", label.lower())[:32] or "stream"
    keys = (base, *(f"{base}-{copy}" for copy in range(2, len(taken) + 2)))
    return next(key for key in keys if key not in taken)


def _markers(stream: Any, notes: list[str]) -> list[Event]:
    values, time = stream["time_series"], stream["time_stamps"]
    if not len(time):
        return []
    if isinstance(values, list):
        names = [",".join(sample).strip() for sample in values]
    elif values.shape[1] > 1:
        notes.append(f"{_name(stream)} is neither markers nor regularly sampled, and is left out.")
        return []
    elif _rate(stream) > 0 and np.mean(values == 0) > 0.5:  # a trigger line, sent as markers
        return trigger_events({_name(stream): values[:, 0]}, time, notes)
    else:
        names = [f"{value:.15g}" for value in values[:, 0].tolist()]
    return [Event(float(at), name) for at, name in zip(time, names, strict=True) if name]
