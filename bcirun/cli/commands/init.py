from pathlib import Path

import click

from bcirun.cli.completion import paradigms
from bcirun.cli.options import PATH
from bcirun_configs import DEFAULT_PRESET


@click.command("init")
@click.argument("config", default=DEFAULT_PRESET, shell_complete=paradigms)
@click.option("--dir", "folder", type=PATH, default=".", metavar="DIR", help="Where to write.")
@click.option("--paradigm", metavar="NAME", help="Write a new paradigm of your own instead.")
def command(config: str, folder: Path, paradigm: str | None) -> None:
    """Write a commented rig and paradigm file to start from.

    CONFIG is the preset to start from. Files that exist are left alone.
    """
    from bcirun.plugins.starters import paradigm_package, starter_files, write_new

    files = paradigm_package(paradigm) if paradigm else starter_files(config)
    for line in write_new(folder, files):
        click.echo(line)
    if paradigm:
        click.echo(f"Install and try it:\n  pip install -e {(folder / paradigm).resolve()}")
        click.echo(f"  bcirun demo {paradigm}")
    else:
        click.echo("Name your amplifier's stream in rig.toml; then:\n  bcirun check")
        click.echo(f"  bcirun calibrate {[*files][-1]} --subject 01")
