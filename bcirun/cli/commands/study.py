from pathlib import Path

import click

import bcirun
from bcirun.cli.completion import studies
from bcirun.cli.options import split_assignments, subject_option, visit_options


@click.command("study")
@click.argument("script", metavar="STUDY", shell_complete=studies)
@subject_option
@click.option("--dry-run", is_flag=True, help="Check the script; print its plan and duration.")
@visit_options
def command(
    script: str,
    subject: str,
    dry_run: bool,
    rig: str | None,
    session: str,
    data: Path,
    assignments: tuple[str, ...],
    yes: bool,
    as_json: bool,
) -> None:
    """Run a whole visit from a script, or resume it.

    STUDY is a preset from `bcirun list`, or a TOML file. --set KEY=VALUE reaches every task that
    has the setting, and --set TASK.KEY=VALUE only that task.
    """
    from bcirun.cli.printing import print_results
    from bcirun.cli.terminal import Terminal

    changes, rig_changes = split_assignments(assignments)
    visit = bcirun.Visit(subject, session, data)
    if dry_run and rig is None and not Path("rig.toml").is_file():
        rig = "sim"  # a plan can be read before there is any hardware
    hardware = bcirun.load_rig(rig, rig_changes)
    if dry_run:
        _print_plan(bcirun.plan_study(script, hardware, visit, changes), visit, as_json)
    else:
        print_results(bcirun.study(script, hardware, visit, changes, Terminal(yes)), as_json)


def _print_plan(plan: "bcirun.StudyPlan", visit: "bcirun.Visit", as_json: bool) -> None:
    from bcirun.cli.printing import print_json
    from bcirun.cli.view import clock
    from bcirun.core.template import toml_value
    from bcirun.runner.study.log import StudyLog

    finished = StudyLog(plan, visit).finished
    if as_json:
        steps = [
            {"do": s.do, "seconds": s.seconds, "done": index in finished}
            | ({"task": s.task.name, "paradigm": s.task.kind} if s.task else {})
            for index, s in enumerate(plan.steps)
        ]
        print_json({"study": plan.name, "seconds": plan.seconds, "steps": steps})
        return
    for index, planned in enumerate(plan.steps):
        settings = planned.step.settings if planned.do in ("record", "online") else {}
        given = (f"{key}={toml_value(value)}" for key, value in settings.items() if key != "runs")
        details = " ".join(given) or " ".join(planned.step.text.split())[:44]
        length = "done" if index in finished else clock(planned.seconds) * bool(planned.seconds)
        click.echo(f"{index + 1:3}  {planned.key:26}{length:>7}  {details}".rstrip())
    click.echo(f"Duration: about {plan.seconds / 60:.0f} min, without training or extra runs.")
