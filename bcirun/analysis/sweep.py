"""The settings that a comparison tries: every combination of some values."""

import itertools
import math
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, TypeAlias

from bcirun.analysis.tables import as_text
from bcirun.core.config import merge, parse_assignments
from bcirun.core.errors import InputError

Sweep: TypeAlias = Mapping[str, Sequence[Any]]
"""The values to try for each setting."""

_MOST_COMBINATIONS = 2000


def parse_sweep(assignments: Iterable[str]) -> dict[str, list[Any]]:
    """Turn `harmonics=[1, 2]` into `{"harmonics": [1, 2]}`. Bare words need no quotes."""
    sweep = {}
    for assignment in assignments:
        key, _, text = (part.strip() for part in assignment.partition("="))
        if not key or not text.startswith("[") or not text.endswith("]"):
            raise InputError(
                f"Cannot understand --compare '{assignment}'.",
                "Write KEY=[VALUES], as in --compare 'harmonics=[1, 2, 3]'.",
            )
        if key in sweep:
            raise InputError(f"--compare names {key} twice.", "Put all its values in one list.")
        if "[" in text[1:] or "{" in text:
            sweep[key] = list(_value(key, text))
        else:
            sweep[key] = [_value(key, word) for word in text[1:-1].split(",") if word.strip()]
    return sweep


def _value(key: str, text: str) -> Any:
    return reduce(
        lambda table, part: table[part], key.split("."), parse_assignments([f"{key}={text}"])
    )


def combinations(sweep: Sweep) -> list[dict[str, Any]]:
    """A value for each key, with the last key changing fastest."""
    for key, values in sweep.items():
        if isinstance(values, str) or not values or len({*map(as_text, values)}) < len(values):
            raise InputError(
                f"The values to compare for {key} are missing, or one is repeated.",
                "Give a list with each value once.",
            )
    if (count := math.prod(map(len, sweep.values()))) > _MOST_COMBINATIONS:
        raise InputError(
            f"That is {count} combinations; the limit is {_MOST_COMBINATIONS}.",
            "Compare fewer settings at a time.",
        )
    return [dict(zip(sweep, chosen, strict=True)) for chosen in itertools.product(*sweep.values())]


def applied(changes: Mapping[str, Any], combination: Mapping[str, Any]) -> dict[str, Any]:
    """`changes` with the combination on top; a dotted key reaches into a table."""
    merged = dict(changes)
    for key, value in combination.items():
        for part in reversed(key.split(".")):
            value = {part: value}
        merged = merge(merged, value)
    return merged
