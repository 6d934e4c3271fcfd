"""The inner skull, outer skull and scalp, along rays from the centre of the brain (Hupse)."""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np
from scipy import ndimage

from bcirun.anatomy import rays
from bcirun.anatomy.image import Image
from bcirun.anatomy.masks import brain_mask, head_mask
from bcirun.core.arrays import Array
from bcirun.core.errors import InputError

LAYERS = ("inner skull", "outer skull", "scalp")
Mesh = tuple[Array, Array]
"""Points in millimetres, and triangles."""

_STEP_MM = 0.5
_ALONG_MM = np.arange(0, 160, _STEP_MM)
_THINNEST_MM = 2.5  # boundary elements lose their accuracy where layers come closer
_THICKEST_SKULL_MM = 13.0
_THICKEST_COVER_MM = 35.0  # over the brain; it cuts off the neck and the face


@dataclass(frozen=True, eq=False)
class Surfaces:
    """Three nested surfaces, in the image's coordinates."""

    centre_mm: Array
    radii_mm: Array
    """(layers, rays), from the inside out."""

    def __post_init__(self) -> None:
        for (inner, outer), gap in zip(
            pairwise(LAYERS), np.diff(self.radii_mm, axis=0), strict=True
        ):
            if gap.min() <= 0:
                ray = gap.argmin()
                at = self.centre_mm + rays.directions()[ray] * self.radii_mm[1, ray]
                raise InputError(
                    f"The {inner} crosses the {outer} at {(gap <= 0).sum()} of {len(gap)} "
                    f"vertices, most near ({', '.join(f'{mm:.0f}' for mm in at)}) mm.",
                    "Mend the mask or surface that you gave, or leave it out to have it found.",
                )

    @property
    def points_mm(self) -> Array:
        """(layers, rays, 3)"""
        return np.asarray(self.centre_mm + self.radii_mm[..., None] * rays.directions())

    def height_mm(self, layer: str, points_mm: Array) -> Array:
        """How far points are outside a surface, along their ray; negative inside."""
        offsets = points_mm - self.centre_mm
        radii = rays.toward(self.radii_mm[LAYERS.index(layer)], offsets)
        return np.asarray(np.linalg.norm(offsets, axis=-1) - radii)

    def onto(self, layer: str, points_mm: Array, height_mm: float = 0.0) -> Array:
        """Points moved along their ray to a height over a surface."""
        offsets = points_mm - self.centre_mm
        shift = (height_mm - self.height_mm(layer, points_mm)) / np.linalg.norm(offsets, axis=-1)
        return np.asarray(points_mm + offsets * shift[..., None])


def read_mesh(path: Path) -> Mesh:
    """A FreeSurfer or GIFTI surface, in the scanner's coordinates where the file says how."""
    import nibabel

    try:
        if path.suffix == ".gii":
            points, triangles = nibabel.load(path).agg_data(("pointset", "triangle"))
        else:
            with warnings.catch_warnings(action="ignore"):  # of a file that names no volume
                points, triangles, volume = nibabel.freesurfer.read_geometry(path, True)
            points = points + volume.get("cras", 0)
        points[triangles]
    except Exception as error:  # a damaged file raises whatever its parser meets first
        raise InputError(
            f"Cannot read {path} as a surface.", "Give a FreeSurfer or GIFTI surface."
        ) from error
    return np.asarray(points, float), np.asarray(triangles, int)


def find_surfaces(
    t1: Image, mask: Image | None = None, given: Mapping[str, Mesh] | None = None
) -> Surfaces:
    """The surfaces that are `given`, or follow from a `mask`, are kept; the others give way."""
    given, head = given or {}, head_mask(t1)
    if "inner skull" in given:
        centre = given["inner skull"][0].mean(axis=0)
        inner = _cast("inner skull", given, centre)
    else:
        brain = mask.like(mask.values > mask.values.max() * 1e-3) if mask else brain_mask(t1, head)
        centre = brain.places_mm(brain.values).mean(axis=0)
        inner = rays.smooth(_last_inside(brain, centre))
        if not t1.at(centre[None]).any() or inner.min() < 10:
            raise InputError(
                "The brain mask does not cover the brain.", "Give a mask in the T1 image's space."
            )
    fixed = mask is not None or "inner skull" in given

    if "scalp" in given:
        scalp = _cast("scalp", given, centre)
    else:
        scalp = rays.smooth(np.minimum(_last_inside(head, centre), inner + _THICKEST_COVER_MM))
        # Images often end at the base of the skull, so the head is closed below that.
        least = inner + 2 * _THINNEST_MM
        if "outer skull" in given:
            least = _cast("outer skull", given, centre) + _THINNEST_MM
        scalp = np.where(rays.directions()[:, 2] < -0.5, np.maximum(scalp, least), scalp)

    if "outer skull" in given:
        outer = _cast("outer skull", given, centre)
    else:
        thickness = rays.smooth(_skull_thickness(t1, centre, inner, scalp), 37)
        room = scalp - inner
        outer = inner + np.minimum(thickness, np.maximum(room - _THINNEST_MM, room / 2))
        outer = outer if fixed else np.minimum(outer, scalp - _THINNEST_MM)
    if not fixed:
        inner = np.minimum(inner, outer - _THINNEST_MM)
    return Surfaces(centre, np.stack([inner, outer, scalp]))


def _cast(layer: str, given: Mapping[str, Mesh], centre: Array) -> Array:
    radii = rays.cast(*given[layer], centre)
    if not np.isfinite(radii).all() or radii.max() < 30:
        raise InputError(
            f"The {layer} surface does not enclose the brain.",
            "Give a closed surface, in millimetres and in the T1 image's space.",
        )
    return radii


def _last_inside(mask: Image, centre: Array) -> Array:
    inside = mask.at(centre + _ALONG_MM[:, None, None] * rays.directions()) > 0.5
    return np.asarray((inside * _ALONG_MM[:, None]).max(axis=0) + _STEP_MM / 2)


def _skull_thickness(t1: Image, centre: Array, inner: Array, scalp: Array) -> Array:
    """To the steepest rise of intensity that follows the bone's minimum, on each ray."""
    out_mm = np.arange(0, _THICKEST_SKULL_MM + 5, _STEP_MM)[:, None]
    sampled = t1.at(centre + (inner + out_mm)[..., None] * rays.directions())
    profiles = ndimage.gaussian_filter1d(sampled, 0.75 / _STEP_MM, axis=0)
    slopes = np.gradient(profiles, axis=0)
    possible = out_mm <= np.clip(scalp - inner - 4, 0, _THICKEST_SKULL_MM)
    darkest = np.where(possible, profiles, np.inf).min(axis=0)
    # Marrow parts the bone into two dark tables; the scalp lies beyond the outer one.
    dark = possible & (profiles <= darkest + 0.15 * (profiles.max(axis=0) - darkest))
    minimum_mm = (out_mm * (dark & (np.roll(slopes, 1, axis=0) <= 0))).max(axis=0)
    # Further out, the rise from muscle to fat can be steeper than that from bone to muscle.
    near = (out_mm >= minimum_mm) & (out_mm <= minimum_mm + 4)
    rise_mm = out_mm[np.where(near, slopes, -np.inf).argmax(axis=0), 0]
    return np.asarray(np.clip(rise_mm, _THINNEST_MM, _THICKEST_SKULL_MM))
