"""A recording in memory: everything but the samples, which are read when asked for."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np

from bcirun.core.arrays import Array, interpolate, nearest
from bcirun.core.channels import BRAIN, StreamInfo, decodable, joined_layout
from bcirun.core.errors import InputError
from bcirun.core.events import Decision, Event, Marker
from bcirun.core.journal import Entry
from bcirun.decoding.signal import Signal
from bcirun.recording.audit import Timing, flag_faults, measure_timing
from bcirun.recording.format import TABLES

if TYPE_CHECKING:
    import mne


class Rows(Protocol):
    """Samples by channels. An array will do."""

    def __getitem__(self, rows: slice, /) -> Array: ...


@dataclass(frozen=True, eq=False)
class Stream:
    info: StreamInfo
    data: Rows
    """As received; `stream.data[:]` reads it all."""
    time: Array
    """Seconds on the common clock."""

    def resampled(self, at: Array) -> Array:
        """The samples, interpolated at the sorted times `at`."""
        start = max(int(np.searchsorted(self.time, at[0])) - 1, 0)
        stop = int(np.searchsorted(self.time, at[-1])) + 1
        return interpolate(self.time[start:stop], self.data[start:stop], at)


@dataclass(frozen=True, eq=False)
class Recording:
    """One run."""

    path: Path
    streams: Mapping[str, Stream]
    raw_events: Sequence[Event] = ()
    """With the times of their flips, in the order in which they were recorded."""
    header: Mapping[str, Any] = field(default_factory=dict)
    """The paradigm, settings, rig, subject and software."""
    frames: Array = field(default_factory=lambda: np.empty(0, TABLES["frames"]))
    decisions: Sequence[Decision] = ()
    journal: Sequence[Entry] = ()
    models: Sequence[bytes] = ()
    """The content of each model file that was used."""

    @property
    def simulated(self) -> bool:
        return bool(self.header.get("simulated", False))

    @property
    def online(self) -> bool:
        """Whether a trained model decided live. Calibration too may decode, for feedback."""
        return self.header.get("phase") == "online" and bool(self.models)

    @cached_property
    def _onsets(self) -> dict[int, Entry]:
        return {entry.index: entry for entry in self.journal if entry.kind == "onset"}

    @cached_property
    def events(self) -> list[Event]:
        """In time order, moved to their measured onsets, with flags where timing was at fault."""
        events = list(self.raw_events)
        for index, entry in self._onsets.items():
            flags = (*events[index].flags, *(("no_edge",) if entry.note == "no_edge" else ()))
            events[index] = replace(events[index], time=entry.time, flags=flags)
        events.sort(key=lambda event: event.time)
        return flag_faults(events, self._clocks(brain=True), self._clocks(brain=False), self.frames)

    def _clocks(self, brain: bool) -> list[tuple[Array, float]]:
        layouts = ((stream.time, stream.info.layout) for stream in self.streams.values())
        return [
            (time, each.rate_hz) for time, each in layouts if bool(each.of_type(*BRAIN)) == brain
        ]

    @cached_property
    def timing(self) -> Timing:
        clocks = self._clocks(brain=True) + self._clocks(brain=False)
        return measure_timing(self.raw_events, self._onsets.values(), clocks, self.frames)

    def signal(self, keys: Sequence[str] | None = None) -> Signal:
        """Streams on the first one's times; by default, those that a decoder draws on."""
        if keys is None:
            chosen = self.header.get("rig", {}).get("decode", ())
            keys = [s.key for s in decodable([s.info for s in self.streams.values()], chosen)]
        streams = [self.streams[key] for key in keys]
        if not streams or not len(streams[0].time):
            raise InputError(f"{self.path} holds no samples.", "Leave this file out.")
        layout, time = joined_layout([stream.info for stream in streams]), streams[0].time
        gains = layout.working_gains
        edges = np.cumsum([0, *(len(stream.info.layout.channels) for stream in streams)])

        def read(start: int, stop: int, picks: Sequence[int]) -> Array:
            columns = np.asarray(picks)
            block = np.empty((len(time[start:stop]), len(columns)))
            for stream, first, end in zip(streams, edges, edges[1:], strict=False):
                wanted = (columns >= first) & (columns < end)
                if wanted.any() and len(block):
                    leading = stream is streams[0]
                    rows = (
                        stream.data[start:stop] if leading else stream.resampled(time[start:stop])
                    )
                    block[:, _sliced(np.flatnonzero(wanted))] = rows.take(
                        columns[wanted] - first, 1
                    )
            block *= gains[columns]
            return block

        return Signal(layout, time - time[0], self._markers(time, layout.rate_hz), read)

    def _markers(self, time: Array, rate_hz: float) -> tuple[Marker, ...]:
        """An event after the last sample, as when a run was cut short, sits on that sample."""
        return tuple(
            Marker(nearest(time, event.time), event.name, event.data, event.flags)
            for event in self.events
            if event.time > time[0] - 1 / rate_hz
        )

    def to_mne(self, *keys: str) -> "mne.io.BaseRaw":
        """The named streams, by default all, at the leading one's rate and in SI units."""
        from bcirun.recording.mne_bridge import to_raw

        if not keys:
            chosen = self.header.get("rig", {}).get("decode", ())
            leading = decodable([stream.info for stream in self.streams.values()], chosen)
            keys = tuple(dict.fromkeys([*(stream.key for stream in leading), *self.streams]))
        return to_raw(self.signal(keys), self.simulated)


def _sliced(rising: Array) -> Array | slice:
    """Indices as a slice where they can be one, which is several times quicker to assign to."""
    return slice(rising[0], rising[-1] + 1) if rising[-1] - rising[0] < len(rising) else rising
