"""What a user supplies where another program's file is silent."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from bcirun.core.errors import InputError
from bcirun.recording.labels import tidy_unit
from bcirun.recording.limits import check_rate


@dataclass(frozen=True)
class ImportOptions:
    """How to read other programs' files. Only the events apply to bcirun's own."""

    events: Mapping[str, str] = field(default_factory=dict)
    """Our names for their events. The key `LABEL@ONSET` puts a label at the next onset code."""
    rate_hz: float | None = None
    """The sampling rate of a file that does not state one."""
    unit: str | None = None
    """The unit of the stored brain signals, in place of the file's."""
    event_table: Path | None = None
    """A table of further events, with their onsets."""
    stream: str | None = None
    """The name of the main stream, in a file that has several."""

    def __post_init__(self) -> None:
        if self.rate_hz is not None:
            check_rate("--rate", self.rate_hz)
        if self.unit is not None:
            if not (unit := tidy_unit(self.unit)):
                raise InputError(
                    f"'{self.unit}' is not a known unit.", "Use V, mV, uV, nV, T, pT, fT or T/m."
                )
            object.__setattr__(self, "unit", unit)


def parse_renames(rules: Iterable[str]) -> dict[str, str]:
    """Turn `T1=cue/left` into `{"T1": "cue/left"}`."""
    renames: dict[str, str] = {}
    for rule in rules:
        theirs, _, ours = (part.strip() for part in rule.rpartition("="))
        if not theirs or not ours:
            raise InputError(
                f"Cannot understand --event '{rule}'.", "Write THEIRS=OURS, as in T1=cue/left."
            )
        if renames.setdefault(theirs, ours) != ours:
            raise InputError(
                f"--event names '{theirs}' both {renames[theirs]} and {ours}.", "Keep one of them."
            )
    return renames
