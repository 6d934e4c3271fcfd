"""A head model, the two that need no MRI, and the folder that keeps one."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from bcirun.anatomy import rays
from bcirun.anatomy.image import Image
from bcirun.anatomy.landmarks import NAMES, to_head_frame
from bcirun.anatomy.surfaces import Surfaces
from bcirun.core.arrays import Array
from bcirun.core.errors import InputError

FORMAT, VERSION = "bcirun-head", 1
DESCRIPTION, SOLUTION, MRI = "head.json", "head-bem-sol.fif", "mri.nii.gz"
CONDUCTIVITIES = (0.33, 0.33 / 15, 0.33)
"""Of brain, skull and scalp, in S/m (Oostendorp et al. 2000)."""


@dataclass(frozen=True, eq=False)
class Head:
    """Three layers of tissue. Places are in the image's coordinates, in millimetres."""

    surfaces: Surfaces
    landmarks_mm: Array
    """The nasion, and the left and right preauricular points."""
    electrodes_mm: Mapping[str, Array] = field(default_factory=dict)
    """Digitised electrodes, which replace the positions that a recording has."""
    folder: Path | None = None
    about: Mapping[str, Any] = field(default_factory=dict)
    """What it was made from, and how well that went."""

    @cached_property
    def mri(self) -> Image | None:
        path = self.folder / MRI if self.folder else None
        return Image.read(path) if path and path.exists() else None

    @property
    def to_head_mm(self) -> Array:
        """The 4 × 4 matrix into head coordinates."""
        return to_head_frame(self.landmarks_mm)

    @cached_property
    def conductor(self) -> Any:
        """MNE's model of the volume conductor."""
        import mne

        if self.folder:
            try:
                return mne.read_bem_solution(self.folder / SOLUTION, verbose="error")
            except (OSError, ValueError, RuntimeError, AttributeError, TypeError) as error:
                raise _damaged(self.folder) from error
        if np.ptp(self.surfaces.radii_mm, axis=1).any():
            return self.solve()
        radii_m = self.surfaces.radii_mm[:, 0] / 1000
        return mne.make_sphere_model(
            self.surfaces.centre_mm / 1000,
            radii_m[-1],
            relative_radii=radii_m / radii_m[-1],
            sigmas=CONDUCTIVITIES,
            verbose="error",
        )

    def solve(self, grade: int = 3) -> Any:
        """The boundary element solution, on an icosahedron subdivided `grade` times."""
        import mne
        from mne.io.constants import FIFF

        vertices, triangles = rays.sphere(grade)
        kinds = (FIFF.FIFFV_BEM_SURF_ID_BRAIN, FIFF.FIFFV_BEM_SURF_ID_SKULL,
                 FIFF.FIFFV_BEM_SURF_ID_HEAD)  # fmt: skip
        layers = [
            {
                "id": kind,
                "sigma": sigma,
                "rr": points[: len(vertices)] / 1000,
                "tris": triangles.copy(),
                "np": len(vertices),
                "ntri": len(triangles),
                "coord_frame": FIFF.FIFFV_COORD_MRI,
            }
            for kind, sigma, points in zip(
                kinds, CONDUCTIVITIES, self.surfaces.points_mm, strict=True
            )
        ]
        with mne.use_log_level("error"):
            complete = [mne.surface.complete_surface_info(layer) for layer in layers[::-1]]
            return mne.make_bem_solution(complete)

    def to_json(self) -> dict[str, Any]:
        return {
            "format": FORMAT,
            "version": VERSION,
            "about": dict(self.about),
            "landmarks_mm": dict(zip(NAMES, self.landmarks_mm.tolist(), strict=True)),
            "electrodes_mm": {name: at.tolist() for name, at in self.electrodes_mm.items()},
            "centre_mm": self.surfaces.centre_mm.tolist(),
            "radii_mm": self.surfaces.radii_mm.round(3).tolist(),
        }


@cache
def template() -> Head:
    """FreeSurfer's average head, as MNE ships it. That has no outer skull, so one is put in."""
    import mne

    folder = Path(mne.__file__).parent / "data" / "fsaverage"
    with mne.use_log_level("error"):
        brain, skin = (
            mne.read_bem_surfaces(folder / f"fsaverage-{name}.fif")[0]
            for name in ("inner_skull-bem", "head")
        )
        marks = {
            m["ident"]: m["r"] for m in mne.io.read_fiducials(folder / "fsaverage-fiducials.fif")[0]
        }
    centre = brain["rr"].mean(axis=0) * 1000
    inner, scalp = (rays.cast(each["rr"] * 1000, each["tris"], centre) for each in (brain, skin))
    scalp = rays.smooth(np.clip(scalp, inner + 6, inner + 35))
    outer = inner + np.minimum((scalp - inner) / 2, 6)
    landmarks = np.array([marks[ident] for ident in (2, 1, 3)], float) * 1000
    return Head(Surfaces(centre, np.stack([inner, outer, scalp])), landmarks)


@cache
def sphere() -> Head:
    """Concentric spheres that fit the standard electrodes, in head coordinates."""
    radii = np.outer([0.87, 0.92, 1.0], np.full(len(rays.directions()), 97.0))
    landmarks = np.array([[0.0, 100, 0], [-83, 0, 0], [83, 0, 0]])
    return Head(Surfaces(np.array([0.0, 15, 43]), radii), landmarks)


BUILT_IN = {"template": template, "sphere": sphere}


def load_head(name: str | Path = "template") -> Head:
    """Open "template", "sphere" or a folder that `bcirun headmodel` wrote."""
    if isinstance(name, str) and name in BUILT_IN:
        return BUILT_IN[name]()
    description = Path(name).expanduser().resolve() / DESCRIPTION
    if not description.is_file():
        raise InputError(
            f"{name} is not a head model.",
            'Give "template", "sphere" or a folder that `bcirun headmodel` wrote.',
        )
    return _read(description.parent, description.read_bytes())


@lru_cache(maxsize=2)
def _read(folder: Path, content: bytes) -> Head:
    try:
        stored = json.loads(content)
        if stored["version"] > VERSION:
            raise InputError(f"{folder} is from a newer bcirun.", "Upgrade bcirun to open it.")
        return Head(
            Surfaces(np.array(stored["centre_mm"]), np.reshape(stored["radii_mm"], (3, -1))),
            np.array([stored["landmarks_mm"][name] for name in NAMES]),
            {name: np.array(at) for name, at in stored["electrodes_mm"].items()},
            folder,
            stored["about"],
        )
    except (LookupError, ValueError, TypeError) as error:
        raise _damaged(folder) from error


def _damaged(folder: Path) -> InputError:
    return InputError(
        f"The head model {folder} is damaged.", "Make it again with `bcirun headmodel`."
    )
