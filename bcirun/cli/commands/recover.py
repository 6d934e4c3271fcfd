from pathlib import Path

import click

import bcirun
from bcirun.cli.options import PATH


@click.command("recover")
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=PATH)
def command(files: tuple[Path, ...]) -> None:
    """Make a crashed run's file a normal HDF5 file.

    bcirun reads such a file as it is; other programs need this. The original is replaced only
    after the copy has been verified.
    """
    for path in files:
        verdict = "recovered" if bcirun.recover(path) else "was closed properly, and is unchanged"
        streams = bcirun.read(path).streams.items()
        counts = ", ".join(f"{len(stream.time)} samples of {key}" for key, stream in streams)
        click.echo(f"{path} {verdict}: {counts}.")
