"""What each reader returns, and the checks that all of them share."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from bcirun.core.channels import WORKING_UNIT, Channel, ChannelType, Layout
from bcirun.core.errors import InputError, listing
from bcirun.core.events import Event
from bcirun.recording.labels import si_unit, tidy_unit
from bcirun.recording.limits import check_channels, check_rate
from bcirun.recording.options import ImportOptions
from bcirun.recording.recording import Stream

# No brain signal varies by less than this in µV or fT, and none by more in V or T.
_LEAST_SPREAD = 0.1


@dataclass
class Contents:
    streams: list[Stream]
    """The main one first. A channel whose unit the file does not state has the unit ""."""
    events: list[Event]
    header: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    """What had to be assumed or left out, in sentences for the user."""


def main_key(layout: Layout) -> str:
    return "meg" if layout.of_type("mag", "grad") else "eeg"


def type_for_unit(unit: str | None, otherwise: ChannelType = "eeg") -> ChannelType:
    """Only MEG is measured in tesla."""
    magnetic: dict[str, ChannelType] = {"T": "mag", "T/m": "grad"}
    return magnetic.get(si_unit(tidy_unit(unit or "") or ""), otherwise)


def takes_unit(kind: ChannelType, unit: str | None) -> bool:
    return kind in WORKING_UNIT and si_unit(unit or "") == si_unit(WORKING_UNIT[kind])


def cut_short(path: Path, how: str) -> InputError:
    return InputError(f"{path} is cut short: {how}.", "If it is a copy, copy it again.")


def check_stated_rate(
    path: Path, rate_hz: float, options: ImportOptions, slack: float = 1e-3
) -> None:
    check_rate(path, rate_hz)
    if options.rate_hz and abs(options.rate_hz / rate_hz - 1) > slack:
        raise InputError(
            f"{path} is sampled at {rate_hz:g} Hz, not the {options.rate_hz:g} Hz of --rate.",
            "Leave out --rate, which is for files that do not state one.",
        )


def settled(path: Path, stream: Stream, unit: str | None, notes: list[str]) -> Stream:
    """The stream within the limits, with a unit for each channel of a type that needs one."""
    layout = stream.info.layout
    check_channels(path, len(layout.channels))
    check_rate(path, layout.rate_hz)
    channels = list(layout.channels)
    given = [i for i, channel in enumerate(channels) if takes_unit(channel.type, unit)]
    if unit and not given:
        raise InputError(f"No channel of {path} is measured in {unit}.", "Correct --unit.")
    if stated := {channels[i].unit for i in given} - {"", unit}:
        notes.append(f"Its values are read as {unit}, though it says {listing(sorted(stated))}.")
    for i in given:
        channels[i] = replace(channels[i], unit=unit or "")
    lacking = [i for i, c in enumerate(channels) if c.type in WORKING_UNIT and not _has_unit(c)]
    if lacking:
        assumed = _assumed_unit(path, stream, lacking, channels)
        notes.append(f"It states no unit for {listing((channels[i].name for i in lacking), 4)}, "
                     f"so {assumed} is assumed. --unit sets another.")  # fmt: skip
    for i in lacking:
        channels[i] = replace(channels[i], unit=WORKING_UNIT[channels[i].type])
    return replace(
        stream, info=replace(stream.info, layout=Layout(layout.rate_hz, tuple(channels)))
    )


def _has_unit(channel: Channel) -> bool:
    return takes_unit(channel.type, channel.unit)


def _assumed_unit(path: Path, stream: Stream, lacking: list[int], channels: list[Channel]) -> str:
    unit = WORKING_UNIT[channels[lacking[0]].type]
    spreads = np.nan_to_num(stream.data[:2000][:, lacking].astype(float)).std(axis=0)
    typical = np.median(spreads[spreads > 0]) if spreads.any() else np.inf
    main = stream.info.key in ("eeg", "meg") and not any(map(_has_unit, channels))
    if main and typical < _LEAST_SPREAD:
        raise InputError(
            f"{path} states no unit, and it varies by only {typical:.2g}: too little for {unit}.",
            f"Give the unit, as in --unit {si_unit(unit)}.",
        )
    return unit
