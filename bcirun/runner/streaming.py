"""Plays a recording onto LSL in real time, as if its amplifier were running."""

import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from bcirun.core.channels import WORKING_UNIT, Layout
from bcirun.core.rig import Lsl
from bcirun.devices.lsl import library, now
from bcirun.devices.outlets import MarkerOutlet, SampleOutlet
from bcirun.recording.recording import Recording

_CHUNK_S = 0.02
_LINGER_S = 0.5  # an outlet that closes at once drops what it has not yet sent


def stream_names(recording: Recording, name: str) -> dict[str, str]:
    """The first stream gets `name`, and each other one `name-KEY`."""
    return {key: f"{name}-{key}" if i else name for i, key in enumerate(recording.streams)}


def stream(
    recording: Recording,
    name: str = "bcirun-stream",
    loop: bool = False,
    lsl: Lsl | None = None,
    progress: Callable[[float], None] = lambda _: None,
) -> None:
    """Send every stream, in µV and fT, and the events as `name-markers`."""
    library(lsl)
    streams = {key: each for key, each in recording.streams.items() if len(each.time)}
    recording.signal()  # refuses a file without samples
    outlets = {}
    for key, each in streams.items():
        layout = each.info.layout
        channels = tuple(replace(c, unit=WORKING_UNIT.get(c.type, c.unit)) for c in layout.channels)
        label = stream_names(recording, name)[key]
        outlets[key] = SampleOutlet(label, key.upper(), Layout(layout.rate_hz, channels), label)
    markers = MarkerOutlet(f"{name}-markers")
    gains = {key: each.info.layout.working_gains for key, each in streams.items()}
    first = min(each.time[0] for each in streams.values())
    end = max(each.time[-1] + 1 / each.info.layout.rate_hz for each in streams.values())
    shift = now() - first
    while True:
        events = [event for event in reversed(recording.events) if event.time >= first]
        sent, reached = dict.fromkeys(streams, 0), first
        while reached < end:
            time.sleep(max(min(_CHUNK_S, end + shift - now()), 0))
            reached = now() - shift
            for key, each in streams.items():
                start, sent[key] = sent[key], int(np.searchsorted(each.time, reached, "right"))
                if rows := slice(start, sent[key]) if sent[key] > start else None:
                    outlets[key].push(each.data[rows] * gains[key], each.time[rows] + shift)
            while events and events[-1].time <= reached:
                event = events.pop()
                markers.push(event.name, event.time + shift)
            progress(min((reached - first) / (end - first), 1))
        if not loop:
            break
        shift += end - first
    time.sleep(_LINGER_S)
