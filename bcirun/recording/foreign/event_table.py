"""Events from a table of their own, such as the events.tsv of BIDS."""

from pathlib import Path

import numpy as np

from bcirun.core.errors import InputError, listing
from bcirun.core.events import Event
from bcirun.recording.recording import Stream
from bcirun.recording.tables.shape import heading, keyword
from bcirun.recording.tables.table import read_table

_SECONDS = ("onset", "onset_s", "time", "time_s", "seconds")
_MILLISECONDS = ("onset_ms", "time_ms")
_NAMES = ("trial_type", "name", "event", "label", "description", "marker", "type", "value", "code")
_MOST_BYTES = 100_000_000


def read_event_table(path: Path, stream: Stream) -> list[Event]:
    """Onsets count from the first sample of `stream`."""
    table = read_table(path, "|".join((*_SECONDS, *_MILLISECONDS, "sample")), _MOST_BYTES)
    when, what = table.column(*_SECONDS, *_MILLISECONDS, "sample"), table.column(*_NAMES)
    if when is None or what is None:
        raise InputError(
            f"{path} needs a column of onsets and one of names; it has: {listing(table.header)}.",
            "Head them `onset` (in seconds) or `sample` (from 0), and `name` or `trial_type`.",
        )

    def seconds_per_unit(column: int) -> float:
        unit = heading(table.header[column])[1].lower() or keyword(table.header[column])[-3:]
        return {"ms": 1e-3, "_ms": 1e-3, "us": 1e-6, "µs": 1e-6}.get(unit, 1.0)

    by_sample = keyword(table.header[when]) == "sample"
    lasting = table.column("duration", "duration_s", "duration_ms")
    time, events = stream.time, []
    end = len(time) - 1 if by_sample else time[-1] - time[0] + 1 / stream.info.layout.rate_hz
    for row in table.rows():
        onset = table.number(row, when) * seconds_per_unit(when)
        if not 0 <= onset <= end or (by_sample and onset % 1):
            raise table.error(
                row.line,
                f"{row.cells[when]} is not within the recording, which runs from 0 to {end:g}",
                "Is it this run's table? For milliseconds, head the column `onset (ms)`.",
            )
        if not row.cells[what]:
            raise table.error(row.line, "the event has no name", "Name it, or remove the line.")
        data = {}
        if lasting is not None and row.cells[lasting].lower() not in ("", "n/a", "na", "-"):
            duration = np.nan_to_num(table.number(row, lasting)) * seconds_per_unit(lasting)
            data = {"duration_s": float(duration)} if duration > 0 else {}
        at = time[int(onset)] if by_sample else time[0] + onset
        events.append(Event(float(at), row.cells[what], data))
    return events
