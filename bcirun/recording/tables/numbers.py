"""Numbers with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from typing import Literal, TypeAlias

Mark: TypeAlias = Literal[".", ","]

_SPACED_THOUSANDS = re.compile(r"[+-]?\d{1,3}([ '\u2019\xa0\u202f\u2009]\d{3})+([.,]\d*)?")
_PLAIN = {
    mark: re.compile(rf"[+-]?((\d+[{mark}]?\d*|[{mark}]\d+)(e[+-]?\d+)?|nan)", re.IGNORECASE)
    for mark in ".,"
}
# A single group with no decimals, as in 1,234, is not here: that may be a slip.
_GROUPED = {
    mark: re.compile(
        rf"[+-]?[1-9]\d{{0,2}}(([{other}]\d{{3}})+[{mark}]\d+|([{other}]\d{{3}}){{2,}})"
    )
    for mark, other in (".,", ",.")
}
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


def parse(cell: str, mark: Mark) -> float | None:
    """The number in a cell, or None if it is not one with this decimal mark."""
    text = cell.replace("−", "-").removeprefix("'")
    if _SPACED_THOUSANDS.fullmatch(text):
        text = re.sub(r"[^\d.,+-]", "", text)
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    return float(text.replace(",", ".")) if _PLAIN[mark].fullmatch(text) else None


def is_number(cell: str) -> bool:
    return parse(cell, ".") is not None or parse(cell, ",") is not None


def is_ambiguous(cell: str) -> bool:
    """Whether the mark could as well set off thousands, as in 1.234."""
    return bool(_EITHER.fullmatch(cell))


def proven_mark(cells: Iterable[str]) -> Mark | None:
    """The decimal mark of the first number that can be read in only one way."""
    for cell in cells:
        if ("." in cell or "," in cell) and not is_ambiguous(cell):
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
    return None
