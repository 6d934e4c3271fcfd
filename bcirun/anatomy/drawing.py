"""Slices through a head, with its surfaces or a map on top."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import ndimage

from bcirun.anatomy.head import Head
from bcirun.anatomy.image import Image
from bcirun.anatomy.surfaces import LAYERS
from bcirun.anatomy.voxels import Voxels
from bcirun.core.arrays import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COLORS = ("#ff5c5c", "#ffd23f", "#4cc9f0")
_ENDS = (("L", "R"), ("back", "front"))


def _slice(axes: Any, head: Head, t1: Image | None, axis: int, at_mm: float) -> tuple[Array, Any]:
    """Draw the anatomy across one axis. Returns each pixel's place, and how to draw over it."""
    across, up = (other for other in range(3) if other != axis)
    scalp, step_mm = head.surfaces.points_mm[-1], 1.0 if t1 else 2.0
    columns, rows = (
        np.arange(scalp[:, n].min() - 6, scalp[:, n].max() + 6, step_mm) for n in (across, up)
    )
    places = np.full((len(rows), len(columns), 3), at_mm)
    places[..., across], places[..., up] = np.meshgrid(columns, rows)
    frame = {"origin": "lower", "extent": (columns[0], columns[-1], rows[0], rows[-1])}
    if t1:
        grey = t1.at(places) / np.percentile(t1.values[::4, ::4, ::4], 99.5)
    else:
        inside = (np.clip(0.5 - head.surfaces.height_mm(n, places) / 2, 0, 1) for n in LAYERS)
        grey = np.tensordot((0.35, -0.25, 0.4), list(inside), 1)
    axes.imshow(grey, cmap="gray", vmin=0, vmax=1, interpolation="bilinear", **frame)
    axes.set(xticks=[], yticks=[])
    axes.grid(False)
    corner = {"transform": axes.transAxes, "color": "white", "fontsize": 7}
    for x, side, text in zip((0.02, 0.98), ("left", "right"), _ENDS[across], strict=True):
        axes.text(x, 0.98, text, ha=side, va="top", **corner)
    axes.text(0.02, 0.02, f"{'xyz'[axis]} = {at_mm:.0f} mm", **corner)
    return places, frame


def check_figure(head: Head, t1: Image | None) -> "Figure":
    """The surfaces over twelve slices, with the landmarks and electrodes close to each."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(14, 10.5), layout="constrained", facecolor="black")
    centre = head.surfaces.centre_mm
    points = (
        (head.landmarks_mm, "#35d07f", "landmarks"),
        (np.reshape(list(head.electrodes_mm.values()), (-1, 3)), "#e879f9", "electrodes"),
    )
    nasion, left, _ = head.landmarks_mm
    cuts = (
        (centre[0] - 45, centre[0] - 20, nasion[0], centre[0] + 35),
        (centre[1] - 45, left[1], centre[1] + 20, centre[1] + 50),
        (left[2], centre[2] - 15, centre[2] + 15, centre[2] + 45),
    )
    for axis, row in enumerate(figure.subplots(3, 4)):
        for axes, at_mm in zip(row, cuts[axis], strict=True):
            places, frame = _slice(axes, head, t1, axis, at_mm)
            for layer, color in zip(LAYERS, _COLORS, strict=True):
                heights = head.surfaces.height_mm(layer, places)
                if heights.min() < 0:
                    axes.contour(heights, [0], colors=color, linewidths=0.8, **frame)
                axes.plot([], [], color=color, label=layer)
            for found, color, name in points:
                near = np.delete(found[np.abs(found[:, axis] - at_mm) < 8], axis, axis=1)
                if len(found):
                    axes.plot(*near.T, "o", color=color, markersize=4, label=name)
    handles = figure.axes[0].get_legend_handles_labels()
    figure.legend(*handles, loc="outside upper center", ncols=5, labelcolor="white", frameon=False)
    return figure


def brain_map(axes: Any, values: Array, voxels: Voxels, limit: float | None = None) -> Any:
    """Draw a value for each voxel of a grid, on slices through the largest.

    `axes` holds up to three, for an axial, a coronal and a sagittal slice. Values under a quarter
    of `limit` are left clear. Returns the image, for a colour bar.
    """
    assert voxels.spacing_mm, "only a grid can be drawn"
    origin_mm = voxels.places_mm.min(axis=0) - 2 * voxels.spacing_mm
    cells = ((voxels.places_mm - origin_mm) / voxels.spacing_mm).round().astype(int)
    grid = np.full(cells.max(axis=0) + 3, np.nan)
    grid[tuple(cells.T)] = values
    nearest = ndimage.distance_transform_edt(np.isnan(grid), None, False, True)
    volume = Image(grid[tuple(nearest)], origin_mm, voxels.spacing_mm)
    limit, head = limit or max(float(values.max()), 1e-9), voxels.head
    for each, axis in zip(np.ravel(axes), (2, 1, 0), strict=False):
        places, frame = _slice(each, head, head.mri, axis, voxels.places_mm[values.argmax(), axis])
        shown = volume.at(places)
        inside = head.surfaces.height_mm("inner skull", places) < 0
        opacity = inside * np.clip(4 * shown / limit - 1, 0, 0.85)
        image = each.imshow(shown, cmap="inferno", vmin=0, vmax=limit, alpha=opacity, **frame)
    return image
