from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from bcirun.cli.options import PATH, json_option

Point = tuple[float, float, float]


def _file(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", type=PATH, metavar="FILE", help=text)


def _landmark(name: str, text: str) -> Callable[[Any], Any]:
    return click.option(f"--{name}", type=float, nargs=3, metavar="X Y Z", help=text)


@click.command("headmodel")
@click.argument("t1")
@click.option("--out", type=PATH, metavar="DIR", help="The folder to write.  [default: T1_head]")
@_file("brain-mask", "An image of what is inside the skull.")
@_file("inner-skull", "A FreeSurfer or GIFTI surface, used in place of the one found.")
@_file("outer-skull", "The same for the outer skull.")
@_file("scalp", "The same for the scalp.")
@_file("electrodes", "Digitised electrodes, with the nasion, LPA and RPA.")
@_landmark("nasion", "In the image's world coordinates, in mm.  [default: estimated]")
@_landmark("lpa", "The same for the left ear point.")
@_landmark("rpa", "The same for the right ear point.")
@click.option(
    "--ico",
    type=click.IntRange(2, 4),
    default=3,
    show_default=True,
    help="The BEM's mesh: 162, 642 or 2562 vertices a surface.",
)
@json_option
def command(
    t1: str,
    out: Path | None,
    brain_mask: Path | None,
    inner_skull: Path | None,
    outer_skull: Path | None,
    scalp: Path | None,
    electrodes: Path | None,
    nasion: Point | None,
    lpa: Point | None,
    rpa: Point | None,
    ico: int,
    as_json: bool,
) -> None:
    """Make a three-layer head model from an MRI, for the beamformer.

    T1 is a NIfTI or MGZ image of the whole head; without one, "template" or "sphere".
    """
    from bcirun.anatomy.build import PICTURE, make_head
    from bcirun.cli.printing import print_json

    landmarks = [point for point in (nasion, lpa, rpa) if point]
    if 0 < len(landmarks) < 3:
        raise click.UsageError("Give all of --nasion, --lpa and --rpa, or none.")
    layers = {"inner skull": inner_skull, "outer skull": outer_skull, "scalp": scalp}
    out = out or Path(f"{Path(Path(t1).name.removesuffix('.gz')).stem}_head")
    head = make_head(
        t1,
        out,
        brain_mask=brain_mask,
        surfaces={layer: path for layer, path in layers.items() if path},
        electrodes=electrodes,
        landmarks_mm=landmarks or None,
        ico=ico,
    )
    about = head.about
    if as_json:
        places = {"head": str(out), "picture": str(out / PICTURE)}
        print_json({**places, **about, "landmarks_mm": head.to_json()["landmarks_mm"]})
        return
    click.echo(
        f"Brain {about['brain_ml']:.0f} ml, skull {about['skull_mm']:.1f} mm, "
        f"scalp {about['scalp_mm']:.1f} mm. Landmarks: {about['landmarks']}."
    )
    if head.electrodes_mm:
        click.echo(
            f"{len(head.electrodes_mm)} electrodes lie a median of "
            f"{about['electrode_to_scalp_mm']:.1f} mm from the scalp; "
            f"the landmarks fit to {about['landmark_misfit_mm']:.1f} mm."
        )
    click.echo(f"Check the surfaces in {out / PICTURE}")
    click.echo(f"Use the model with --set beamformer.head={out}")
