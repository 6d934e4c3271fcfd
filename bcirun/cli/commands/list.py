import click

from bcirun.cli.options import json_option


@click.command("list")
@json_option
def command(as_json: bool) -> None:
    """Show the paradigms, their decoders, rigs and studies."""
    from rich.table import Table

    from bcirun.cli.printing import console, print_json
    from bcirun.plugins.catalogue import catalogue

    found = catalogue()
    if as_json:
        print_json(found)
        return
    for kind, entries in found.items():
        table = Table(kind.capitalize(), "", box=None, pad_edge=False)
        for entry in entries:
            decoders = (
                f"\ndecoders: {', '.join(entry['decoders'])}" if entry.get("decoders") else ""
            )
            table.add_row(f"  {entry['name']}", entry["summary"] + decoders)
        if entries:
            console().print(table, "")
