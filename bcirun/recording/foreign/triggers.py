"""Turns trigger and state channels into events."""

from collections.abc import Mapping

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.events import Event

# Where a file has several trigger channels, the experiment's codes are on the first of these.
_PRINCIPAL = ("sti101", "sti 101", "sti 014", "status", "stimuluscode", "uppt001", "trigger")


def trigger_events(levels: Mapping[str, Array], time: Array, notes: list[str]) -> list[Event]:
    """An event wherever a channel changes to a code other than 0.

    The principal channel's are named by the code alone, and the others' `CHANNEL/CODE`.
    """
    found: dict[str, list[tuple[float, int]]] = {}
    for name, values in levels.items():
        level = np.nan_to_num(np.asarray(values, float))
        codes = np.round(level)
        if np.abs(level - codes).max(initial=0) > 0.05:
            notes.append(f"The trigger channel {name} holds no whole codes, so it gives no events.")
            continue
        starts = np.flatnonzero((np.diff(codes, prepend=0) != 0) & (codes != 0))
        if len(starts):
            found[name] = [(float(time[i]), int(codes[i])) for i in starts]
    by_lower = {name.lower(): name for name in found}
    principal = next((by_lower[n] for n in _PRINCIPAL if n in by_lower), next(iter(found), None))
    return [
        Event(at, str(code) if name == principal else f"{name}/{code}")
        for name, changes in found.items()
        for at, code in changes
    ]
