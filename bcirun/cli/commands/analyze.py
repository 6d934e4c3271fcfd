from pathlib import Path
from typing import TYPE_CHECKING

import click

import bcirun
from bcirun.cli.importing import import_options
from bcirun.cli.options import PATH, json_option, set_option

if TYPE_CHECKING:
    from bcirun.recording.options import ImportOptions


@click.command("analyze")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
@click.option("--model", type=PATH, help="Decode with this model, frozen.")
@click.option("--config", metavar="CONFIG", help="Settings to use in place of the recorded ones.")
@click.option("--report", type=PATH, metavar="FILE.html", help="Write a report.")
@import_options
@set_option
@json_option
def command(
    paths: tuple[Path, ...],
    model: Path | None,
    config: str | None,
    report: Path | None,
    importing: "ImportOptions",
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Score runs, or folders of them.

    Without --model, online runs are scored by the decisions made then, and others by
    cross-validation.
    """
    from bcirun.analysis.output import refuse_existing
    from bcirun.analysis.report import write_report
    from bcirun.cli.printing import print_results
    from bcirun.cli.terminal import Terminal
    from bcirun.core.config import parse_assignments

    changes = parse_assignments(assignments)
    task = bcirun.load_task(config, changes) if config else None
    refuse_existing(report)
    results = bcirun.analyze(paths, model, task, changes, Terminal(), importing=importing)
    if report:
        results.files["report"] = write_report(results, report)
    print_results(results, as_json)
