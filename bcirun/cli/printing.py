"""Results on stdout: a table for people, or one JSON object for programs."""

import json
from collections.abc import Mapping
from typing import Any

import click
from rich.console import Console
from rich.table import Table

from bcirun.analysis.results import Results, plain

_PERCENT = ("accuracy", "chance", "significant_above", "tpr", "fpr", "ppv")
_HEADINGS = {"significant_above": "p<.05 above", "bits_per_minute": "bit/min",
             "false_per_minute": "false/min"}  # fmt: skip
_MOST_COLUMNS = 6


def console() -> Console:
    """Never wraps or squeezes what goes to a file or a pipe."""
    width = None if Console().is_terminal else 1000
    return Console(markup=False, highlight=False, emoji=False, width=width)


def print_json(content: Any) -> None:
    click.echo(json.dumps(plain(content), allow_nan=False))


def _cell(key: str, metrics: Mapping[str, Any]) -> str:
    value = metrics.get(key)
    if not isinstance(value, float):
        return "" if value is None else str(value)
    return f"{value:.1%}" if key.endswith(_PERCENT) else f"{value:.3g}"


def print_results(results: Results, as_json: bool) -> None:
    if as_json:
        print_json(results.to_json())
        return
    rows = [(run.recording.path.stem, str(run.basis), run.metrics) for run in results.runs]
    if len(results.headline) > 1 and results.metrics:
        rows.append(
            ("all" if len(results.headline) == len(rows) else "all online", "", results.metrics)
        )
    numbers = (k for *_, metrics in rows for k, v in metrics.items() if isinstance(v, int | float))
    keys = list(dict.fromkeys(numbers))[:_MOST_COLUMNS]
    table = Table(box=None, pad_edge=False)
    table.add_column("run", overflow="fold")
    table.add_column("decisions", overflow="fold")
    for key in keys:
        table.add_column(_HEADINGS.get(key, key.replace("_", " ")), justify="right")
    for name, basis, metrics in rows:
        table.add_row(name, basis, *(_cell(key, metrics) for key in keys))
    out = console()
    out.print(table)
    if any(run.recording.simulated for run in results.runs):
        out.print("Simulated: these scores test the loop, and say nothing of real people.")
    folders = dict.fromkeys(run.recording.path.parent for run in results.runs)
    places = {"recordings": ", ".join(map(str, folders)), "model": results.model_path}
    for name, place in (places | results.files).items():
        if place:
            out.print(f"{name.capitalize()}: {place}", soft_wrap=True)
