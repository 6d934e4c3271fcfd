"""Recordings as text, with a row for each sample: Muse, OpenBCI and any other table."""

import re
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.channels import Channel, Layout, StreamInfo
from bcirun.core.errors import InputError
from bcirun.core.events import Event
from bcirun.recording.foreign.contents import Contents, check_stated_rate, main_key, type_for_unit
from bcirun.recording.foreign.stamps import (
    Clock,
    clock_from_dates,
    clock_from_numbers,
    lost_by_counter,
    measure_sampling,
)
from bcirun.recording.labels import guess_type, tidy_names, tidy_unit
from bcirun.recording.options import ImportOptions
from bcirun.recording.recording import Stream
from bcirun.recording.tables import numbers
from bcirun.recording.tables.shape import heading, keyword
from bcirun.recording.tables.table import Table, read_table

_TIME = r"(lsl_|unix_)?(time|times|time_?stamps?|t)(_(s|sec|seconds|ms|us|\d+hz))?|seconds|datetime"
_COUNTER = r"(sample|frame|row)s?(_(index|number|no|count|counter))?|index|counter|unnamed_0|n|"
_MARKER = (
    r"(marker|event|trigger|trig|stim|stimulus|label|class|annotation)s?_?(channel|id|code|\d)?"
)
_UNUSED = r"not_used|other|timestamp_formatted"
_AUXILIARY = r"(digital|analog)_channel.*|epoch|trial|block|run"
_STATED_RATE = (
    r"(?:sampl\w*[\s_]*(?:rate|freq\w*)|\b(?:srate|fs|sfreq)\b)[^\d\n]{0,12}(\d+(?:[.,]\d+)?) *(k?)"
)
_MUSE = {"TP9", "AF7", "AF8", "TP10"}
_NO_MARK = ("", "0", "n/a", "na", "nan", "none", "-")
_CELLS_PER_BLOCK = 100_000


def read_delimited(path: Path, options: ImportOptions) -> Contents:
    notes: list[str] = []
    table = _with_header(read_table(path, rf"{_TIME}|sample_index|{_MARKER}"), notes)
    keys = [keyword(cell) for cell in table.header]

    def columns(pattern: str) -> list[int]:
        return [i for i, key in enumerate(keys) if re.fullmatch(pattern, key)]

    clocks, counters, markers = columns(_TIME), columns(_COUNTER), columns(_MARKER)
    rest = [
        i for i in range(len(keys)) if i not in (*clocks, *counters, *markers, *columns(_UNUSED))
    ]
    signal = [i for i in rest if i in table.numeric or guess_type(keys[i], "", "misc") != "misc"]
    if not signal:
        raise InputError(f"{path} holds no signal.", "A table of events goes after --event-table.")
    if skipped := [table.header[i] for i in rest if i not in signal]:
        notes.append(f"Columns without numbers are left out: {', '.join(skipped)}.")
    counter = table.column("sample_index") if _mentions(table, "cyton") else None
    timing = [i for i in (counter, *clocks[:1]) if i in table.numeric]
    worded = [i for i in (*markers, *clocks[:1]) if i not in timing]
    values, texts, lines = _read_columns(table, signal + timing, worded)
    timed = dict(zip(timing, values[:, len(signal) :].T, strict=True))
    clock = None
    if clocks and clocks[0] in timed:
        clock = clock_from_numbers(table.header[clocks[0]], timed[clocks[0]])
    elif clocks:
        clock = clock_from_dates(texts[clocks[0]])
    rate_hz, missing = _sampling(table, lines, clock, options)
    if counter in timed:
        missing = np.where(missing > 0, missing, lost_by_counter(timed[counter], 256))
    if missing.any():
        notes.append(f"Lost samples: {missing.sum():.0f}; gaps: {np.count_nonzero(missing)}.")
    time = np.cumsum(np.append(0, missing + 1)) / rate_hz
    layout = Layout(rate_hz, _channels(table, signal, options.unit))
    events = [
        replace(event, name=f"{table.header[i]}/{event.name}") if i != markers[0] else event
        for i in markers
        for event in _events(texts[i], time)
    ]
    stream = Stream(StreamInfo(main_key(layout), layout, "float64"), values[:, : len(signal)], time)
    return Contents([stream], events, {}, notes)


def _read_columns(
    table: Table, numeric: list[int], worded: list[int]
) -> tuple[Array, dict[int, list[str]], list[int]]:
    """The numbers of some columns, the cells of others, and the line of each row."""
    blocks, lines, rows = [], [], table.rows()
    texts: dict[int, list[str]] = {i: [] for i in worded}
    while block := list(islice(rows, max(_CELLS_PER_BLOCK // table.width, 1))):
        blocks.append(table.matrix(block, numeric))
        lines += [row.line for row in block]
        for i, cells in texts.items():
            cells += [row.cells[i] for row in block]
    _check_last_row(table)
    return np.concatenate(blocks), texts, lines


def _mentions(table: Table, word: str) -> bool:
    return any(word in line.lower() for line in table.preamble)


def _with_header(table: Table, notes: list[str]) -> Table:
    if table.header:
        return table
    names = [f"ch{i + 1}" for i in range(table.width)]
    stated = re.search(r"number of channels *= *(\d+)", "\n".join(table.preamble), re.IGNORECASE)
    if stated and _mentions(table, "openbci"):  # before version 5, its files have no header
        count = int(stated[1])
        names = ["Sample Index", *(f"EXG Channel {i}" for i in range(count))]
        names += [*(f"Accel Channel {i}" for i in range(3)), *["Other"] * table.width]
    elif table.delimiter == "," and table.width == 2 and table.preamble:
        raise table.error(
            table.lines[0][0],
            "this could be two columns, or one with decimal commas",
            "Give each column a heading, and use decimal points.",
        )
    else:
        notes.append("It has no header, so every column of numbers is taken for a channel.")
    return replace(table, header=names[: table.width])


def _check_last_row(table: Table) -> None:
    """A row that is cut short in a column of text would otherwise pass."""
    last = list(replace(table, lines=table.lines[-20:]).rows())
    filled = [i for i in range(table.width) if all(row.cells[i] for row in last[:-1])]
    if len(last) == 20 and (empty := [i for i in filled if not last[-1].cells[i]]):
        raise table.error(
            last[-1].line,
            f"column '{table.header[empty[0]]}' has no value",
            "If the file was cut short, copy it again.",
        )


def _sampling(
    table: Table, lines: list[int], clock: Clock | None, options: ImportOptions
) -> tuple[float, Array]:
    """The rate, and how many samples were lost before each but the first."""
    if clock and len(blank := np.flatnonzero(np.isnan(clock.seconds))):
        raise table.error(lines[blank[0]], "the time is missing", "Correct it, or remove the line.")
    measured = measure_sampling(clock.seconds) if clock else None
    if measured and len(measured.backwards):
        line = lines[measured.backwards[0]]
        raise table.error(line, "time goes backwards", "Keep one run in a file, in time order.")
    stated = re.search(_STATED_RATE, "\n".join(table.preamble), re.IGNORECASE)
    rate_hz = None
    if stated and not re.fullmatch(r"\d[.,]\d{3}", stated[1]):  # 1,000 is ambiguous
        rate_hz = float(stated[1].replace(",", ".")) * (1000 if stated[2] else 1)
        check_stated_rate(table.path, rate_hz, options)
    elif measured and clock and (clock.unit_known or measured.rate_hz >= 10):
        rate_hz = measured.rate_hz  # slower ones may be milliseconds, or count samples
        check_stated_rate(table.path, rate_hz, options, slack=0.05)
    if not (rate_hz := options.rate_hz or rate_hz):
        raise InputError(
            f"{table.path} states no sampling rate, and has no time stamps in a known unit.",
            "Give the rate, as in --rate 250.",
        )
    return rate_hz, measured.missing if measured else np.zeros(len(lines) - 1)


def _channels(table: Table, columns: list[int], given: str | None) -> tuple[Channel, ...]:
    titles = [heading(table.header[i]) for i in columns]
    names = tidy_names([name for name, _ in titles])
    known = "µV" if _mentions(table, "openbci") or set(names) >= _MUSE else ""
    channels = []
    for name, (_, stated) in zip(names, titles, strict=True):
        kind = guess_type(name, "", type_for_unit(stated or given))
        kind = "misc" if re.fullmatch(_AUXILIARY, keyword(name)) or kind == "trigger" else kind
        electric = kind != "misc" or "aux" in name.lower()
        channels.append(Channel(name, kind, tidy_unit(stated) or (known if electric else stated)))
    return tuple(channels)


def _events(cells: list[str], time: Array) -> list[Event]:
    """A marker that is held over several rows is one event."""
    names = {}
    for cell in set(cells):
        code = numbers.parse(cell.replace(",", "."), ".")
        name = cell if code is None else f"{code + 0:.15g}"
        names[cell] = "" if name.lower() in _NO_MARK else name
    marks = [names[cell] for cell in cells]
    starts = (i for i, name in enumerate(marks) if name and (i == 0 or name != marks[i - 1]))
    return [Event(float(time[i]), marks[i]) for i in starts]
