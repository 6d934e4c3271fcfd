"""Reads TOML, and explains the forms that people type but TOML forbids."""

import re
import tomllib
from pathlib import Path
from typing import Any

from bcirun.core.errors import InputError
from bcirun.core.textfile import read_text

MOST_BYTES = 1_000_000
# A string that is never closed matches to its end, which keeps the search linear.
_TEXT_OR_COMMENT = re.compile(
    r'("{3}|\'{3})(?s:.*?)(?:\1|\Z)|"(?:\\.|[^"\\\n])*"?|\'[^\'\n]*\'?|#.*'
)
_ODD_SPACES = "\xa0\u2009\u202f\u200b"

# The first pattern that matches the faulty line, with its quoted text taken out, explains it.
_SLIPS = (
    ("[“”„\u2018\u2019]", "it has curly quotation marks", 'Use straight ones, as in "text".'),
    (
        r"=\s*[+-]?\d+,\d",
        "it has a decimal comma",
        "Use a decimal point; a list goes in [brackets].",
    ),
    (";", "it has a semicolon", "Put commas between values, and # before a comment."),
    (
        r"[=,\[]\s*(True|False|TRUE|FALSE)\b",
        "true or false has capitals",
        "Write it in lower case.",
    ),
    (r"[=,\[]\s*[+-]?\.\d|\d\.(?!\d)", "a decimal point lacks a digit", "Write 0.5 or 5.0."),
    (
        r"^\s*\w[^=\[\]]*$",
        "it is not a setting",
        "Write key = value, or put # before a title or remark.",
    ),
    (r"=\s*(?!true|false)[A-Za-z]", "text is not in quotation marks", 'Write key = "text".'),
)


def read_toml(path: Path) -> dict[str, Any]:
    """The file's table. The keys at its top are settings, whose case does not matter."""
    text = read_text(path, MOST_BYTES)
    bare = _TEXT_OR_COMMENT.sub(lambda found: re.sub(r"[^\n]", "\0", found[0]), text)
    text = "".join(
        " " if mask in _ODD_SPACES else each for each, mask in zip(text, bare, strict=True)
    )
    try:
        table = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise _explained(path, str(error), bare.replace("\0", "")) from None
    except (RecursionError, ValueError):
        raise InputError(
            f"{path} is nested too deeply, or has too long a number.",
            "Check that it is the right file.",
        ) from None
    _refuse_decimal_commas(path, bare)
    lowered = {key.lower(): value for key, value in table.items()}
    if len(lowered) < len(table):
        twice = next(
            key
            for key in table
            if key not in lowered and sum(k.lower() == key.lower() for k in table) > 1
        )
        raise InputError(f"{path} sets '{twice.lower()}' twice, in two letter cases.", "Keep one.")
    return lowered


def _explained(path: Path, message: str, bare: str) -> InputError:
    lines = bare.rstrip("\n").split("\n")
    at = re.search(r"line (\d+), column", message)
    number = min(int(at[1]), len(lines)) if at else len(lines)
    cause = re.sub(r" \(at [^()]*\)$", "", message)
    remedy = 'Write each line as key = value, with text in "quotes" and a decimal point in numbers.'
    if re.search("Unescaped|hex value|Escaped", cause):
        cause, remedy = "a backslash is in double quotes", "Put a Windows path in 'single quotes'."
    elif re.search("overwrite|twice", cause):
        cause, remedy = "this was set before", "Keep one of the two."
    elif slip := next((s for s in _SLIPS if re.search(s[0], lines[number - 1])), None):
        _, cause, remedy = slip
    return InputError(
        f"{path}, line {number}, is not valid TOML: {cause[0].lower()}{cause[1:]}.", remedy
    )


def _refuse_decimal_commas(path: Path, bare: str) -> None:
    """To TOML, [7,5, 12] is three numbers. Its writer may well have meant two."""
    for found in re.finditer(r"\[[\d\s,+-]*\]", bare):
        if (tight := re.search(r"\d+,\d+", found[0])) and re.search(r", +[+-]?\d", found[0]):
            line = bare.count("\n", 0, found.start() + tight.start()) + 1
            raise InputError(
                f"{path}, line {line}: '{tight[0]}' could be one number or two.",
                "Use a decimal point, or put a space after each comma of the list.",
            )
