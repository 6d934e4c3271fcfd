import sys
from pathlib import Path

import click

import bcirun
from bcirun.cli.completion import paradigms
from bcirun.cli.options import split_assignments, visit_options


@click.command("demo")
@click.argument("config", default="ssvep", shell_complete=paradigms)
@click.option("--subject", default="demo", show_default=True, metavar="ID", help="Names the files.")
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
    """Calibrate, train and go online, simulated.

    With a display this shows a shortened experiment in a window (the rig sim-live); without one
    it runs the whole protocol in virtual time (the rig sim). CONFIG defaults to ssvep.
    """
    from bcirun.cli.printing import print_results
    from bcirun.cli.terminal import Terminal
    from bcirun.stage.window import has_display

    changes, rig_changes = split_assignments(assignments)
    task = bcirun.load_task(config, changes)
    hardware = bcirun.load_rig(rig or ("sim-live" if has_display() else "sim"), rig_changes)
    terminal = Terminal(yes or (hardware.simulated and not sys.stdin.isatty()))
    if hardware.virtual:
        terminal.say(f"{'Running' if rig else 'No display: running'} in virtual time, unseen.")
    else:
        task = task.changed({"runs": 1, **task.paradigm.demo}).changed(changes)
        terminal.say("Running a shortened experiment in real time. Escape ends it.")
    results = bcirun.demo(task, hardware, bcirun.Visit(subject, session, data), terminal)
    print_results(results, as_json)
