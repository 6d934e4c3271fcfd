import click

import bcirun
from bcirun.cli.completion import paradigms
from bcirun.cli.options import VisitOptions, visit_options


@click.command("calibrate")
@click.argument("config", shell_complete=paradigms)
@visit_options()
def command(config: str, options: VisitOptions) -> None:
    """Record cued runs, then train a model.

    CONFIG is a preset from `bcirun list`, or a TOML file.
    """
    from bcirun.cli.printing import print_results
    from bcirun.cli.terminal import Terminal

    task = bcirun.load_task(config, options.changes)
    results = bcirun.calibrate(task, options.load_rig(), options.visit, Terminal(options.yes))
    print_results(results, options.as_json)
