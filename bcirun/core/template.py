"""Commented TOML, written from the settings' types so that it cannot go stale."""

import json
import textwrap
from collections.abc import Collection, Mapping
from typing import Any

from bcirun.core.settings import Settings


def toml_value(value: Any) -> str:
    if isinstance(value, Mapping):
        pairs = (f"{toml_value(key)} = {toml_value(item)}" for key, item in value.items())
        return "{" + ", ".join(pairs) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(toml_value, value)) + "]"
    return json.dumps(value, ensure_ascii=False)


def commented(settings: Settings, active: Collection[str] = ()) -> str:
    """Every setting under its help text. Only the `active` ones are not commented out."""
    lines = []
    for key, value in settings.model_dump(mode="json", exclude_none=False).items():
        help_text = " ".join((type(settings).model_fields[key].description or key).split())
        lines += [f"# {line}" for line in textwrap.wrap(help_text, 96)]
        assignment = f"{key} = {'...' if value is None else toml_value(value)}"
        lines += [assignment if key in active else f"# {assignment}", ""]
    return "\n".join(lines)
