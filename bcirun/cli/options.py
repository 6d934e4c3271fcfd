"""The options that several commands share."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from bcirun.cli import completion

if TYPE_CHECKING:
    from bcirun.core.rig import Rig
    from bcirun.plugins.registry import Task

F = TypeVar("F", bound=Callable[..., Any])
PATH = click.Path(path_type=Path)


def _remember_debug(ctx: click.Context, _: click.Parameter, value: bool) -> None:
    if value:
        ctx.meta["debug"] = True


debug_option = click.option(
    "--debug",
    is_flag=True,
    expose_value=False,
    callback=_remember_debug,
    help="Show a traceback with an error.",
)
set_option = click.option(
    "--set",
    "assignments",
    multiple=True,
    metavar="KEY=VALUE",
    shell_complete=completion.settings,
    help="Override a setting with a TOML value; rig.KEY reaches the rig. Repeatable.",
)
json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
rig_option = click.option(
    "--rig",
    metavar="RIG",
    shell_complete=completion.rigs,
    help="A preset or file.  [default: ./rig.toml]",
)
subject_option = click.option("--subject", required=True, metavar="ID", help="Who takes part.")
data_option = click.option(
    "--data", type=PATH, default="data", show_default=True, metavar="DIR", help="Where runs go."
)


def visit_options(command: F) -> F:
    """For the commands that run a participant."""
    for option in (
        json_option,
        click.option("--yes", "-y", is_flag=True, help="Ask nothing."),
        set_option,
        data_option,
        click.option("--session", default="01", show_default=True, metavar="S", help="The visit."),
        rig_option,
    ):
        command = option(command)
    return command


def split_assignments(assignments: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The changes to the paradigm's settings, and those to the rig."""
    from bcirun.core.config import parse_assignments

    changes = parse_assignments(assignments)
    if not isinstance(rig_changes := changes.pop("rig", {}), dict):
        raise click.UsageError("A rig is chosen with --rig, and changed with --set rig.KEY=VALUE.")
    return changes, rig_changes


def task_and_rig(config: str, rig: str | None, assignments: Sequence[str]) -> "tuple[Task, Rig]":
    import bcirun

    changes, rig_changes = split_assignments(assignments)
    return bcirun.load_task(config, changes), bcirun.load_rig(rig, rig_changes)
