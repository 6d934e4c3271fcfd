from pathlib import Path

import click

import bcirun
from bcirun.cli.options import PATH, json_option, set_option


@click.command("analyze")
@click.argument("paths", metavar="PATH...", nargs=-1, required=True, type=PATH)
@click.option("--model", type=PATH, help="Decode with this model, frozen.")
@click.option("--config", metavar="CONFIG", help="Settings to use in place of the recorded ones.")
@set_option
@json_option
def command(
    paths: tuple[Path, ...],
    model: Path | None,
    config: str | None,
    assignments: tuple[str, ...],
    as_json: bool,
) -> None:
    """Score runs, or folders of them.

    Without --model, online runs are scored by the decisions made then, and others by
    cross-validation.
    """
    from bcirun.cli.printing import print_results
    from bcirun.cli.terminal import Terminal
    from bcirun.core.config import parse_assignments

    changes = parse_assignments(assignments)
    task = bcirun.load_task(config, changes) if config else None
    print_results(bcirun.analyze(paths, model, task, changes, Terminal()), as_json)
