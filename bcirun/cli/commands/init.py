from pathlib import Path

import click

from bcirun.cli.options import PATH


@click.command("init")
@click.argument("config", default="ssvep")
@click.option("--dir", "folder", type=PATH, default=".", metavar="DIR", help="Where to write.")
def command(config: str, folder: Path) -> None:
    """Write a commented rig and paradigm file to start from.

    CONFIG is the preset to start from, by default ssvep. Files that exist are left alone.
    """
    from bcirun.plugins.starters import starter_files, write_new

    files = starter_files(config)
    for line in write_new(folder, files):
        click.echo(line)
    click.echo(
        "Name your amplifier's stream in rig.toml; `bcirun check` lists the streams. Then run:\n"
        f"  bcirun calibrate {[*files][-1]} --subject 01"
    )
