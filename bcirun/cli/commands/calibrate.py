from pathlib import Path

import click

import bcirun
from bcirun.cli.completion import paradigms
from bcirun.cli.options import subject_option, task_and_rig, visit_options


@click.command("calibrate")
@click.argument("config", shell_complete=paradigms)
@subject_option
@visit_options
def command(
    config: str,
    subject: str,
    rig: str | None,
    session: str,
    data: Path,
    assignments: tuple[str, ...],
    yes: bool,
    as_json: bool,
) -> None:
    """Record cued runs, then train a model.

    CONFIG is a preset from `bcirun list`, or a TOML file.
    """
    from bcirun.cli.printing import print_results
    from bcirun.cli.terminal import Terminal

    visit = bcirun.Visit(subject, session, data)
    results = bcirun.calibrate(*task_and_rig(config, rig, assignments), visit, Terminal(yes))
    print_results(results, as_json)
