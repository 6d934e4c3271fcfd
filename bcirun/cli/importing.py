"""The options of every command that reads other programs' files."""

from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any

import click

from bcirun.cli.options import PATH

_OPTIONS = (
    click.option(
        "--event",
        "renames",
        multiple=True,
        metavar="THEIRS=OURS",
        help="Rename an event, as in T1=cue/left. LABEL@ONSET=OURS puts it at the next ONSET. "
        "Repeatable.",
    ),
    click.option("--event-table", type=PATH, metavar="FILE", help="Add the events of this table."),
    click.option("--rate", type=float, metavar="HZ", help="The sampling rate, if a file lacks it."),
    click.option(
        "--unit", metavar="UNIT", help="The signal's unit, if a file lacks it: uV, V, fT."
    ),
    click.option("--stream", metavar="NAME", help="The main stream of an XDF file with several."),
)


def import_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the options, and hand them to the command as `importing`, an `ImportOptions`."""

    @wraps(command)
    def gathered(
        renames: tuple[str, ...],
        event_table: Path | None,
        rate: float | None,
        unit: str | None,
        stream: str | None,
        **others: Any,
    ) -> None:
        from bcirun.recording.options import ImportOptions, parse_renames

        options = ImportOptions(parse_renames(renames), rate, unit, event_table, stream)
        command(importing=options, **others)

    for option in reversed(_OPTIONS):
        option(gathered)
    return gathered
