from pathlib import Path

import click

import bcirun
from bcirun.cli.completion import paradigms
from bcirun.cli.options import PATH, subject_option, task_and_rig, visit_options


@click.command("online")
@click.argument("config", shell_complete=paradigms)
@subject_option
@click.option("--model", type=PATH, help="[default: the newest for this subject and CONFIG]")
@click.option("--pointer", is_flag=True, help="Move the system pointer: --set pointer=true.")
@visit_options
def command(
    config: str,
    subject: str,
    model: Path | None,
    pointer: bool,
    rig: str | None,
    session: str,
    data: Path,
    assignments: tuple[str, ...],
    yes: bool,
    as_json: bool,
) -> None:
    """Record runs with live feedback from a model.

    CONFIG is a preset from `bcirun list`, or a TOML file.
    """
    from bcirun.cli.printing import print_results
    from bcirun.cli.terminal import Terminal

    task, hardware = task_and_rig(config, rig, assignments + ("pointer=true",) * pointer)
    visit = bcirun.Visit(subject, session, data)
    print_results(bcirun.online(task, hardware, visit, model, Terminal(yes)), as_json)
