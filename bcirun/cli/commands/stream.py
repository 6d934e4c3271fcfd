from pathlib import Path

import click

import bcirun
from bcirun.cli.importing import import_options
from bcirun.cli.options import PATH


@click.command("stream")
@click.argument("file", type=PATH)
@click.option("--name", default="bcirun-stream", show_default=True, help="Of the LSL stream.")
@click.option("--loop", is_flag=True, help="Start again at the end, until Ctrl-C.")
@click.option("--rig", metavar="RIG", help="Take the LSL scope from this rig.  [default: machine]")
@import_options
def command(
    file: Path, name: str, loop: bool, rig: str | None, importing: "bcirun.ImportOptions"
) -> None:
    """Play a recording onto LSL, in real time."""
    from contextlib import suppress

    from bcirun.cli.terminal import Terminal
    from bcirun.runner.streaming import stream_names

    recording, terminal = bcirun.read(file, importing), Terminal()
    lsl = bcirun.load_rig(rig).lsl if rig else None
    for note in recording.header.get("notes", ()):
        terminal.warn(note)
    names = ", ".join(stream_names(recording, name).values())
    terminal.say(f"Streaming {names} and {name}-markers. Ctrl-C ends it.")
    with suppress(KeyboardInterrupt), terminal.progress(file.name) as progress:
        bcirun.stream(recording, name, loop, lsl, progress)
