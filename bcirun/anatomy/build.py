"""Making a head model and its folder: what `bcirun headmodel` does."""

import hashlib
import json
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bcirun.anatomy import landmarks as marks
from bcirun.anatomy.drawing import check_figure
from bcirun.anatomy.head import BUILT_IN, DESCRIPTION, MRI, SOLUTION, Head, load_head, template
from bcirun.anatomy.image import Image
from bcirun.anatomy.rays import GRADE, volume_ml
from bcirun.anatomy.surfaces import LAYERS, find_surfaces, read_mesh
from bcirun.core.errors import InputError, suggest
from bcirun.recording.positions import digitised_points

PICTURE = "check.png"
_MASK, _ELECTRODES = "brain mask", "electrodes"


def make_head(
    t1: str | Path,
    out: str | Path,
    *,
    brain_mask: str | Path | None = None,
    surfaces: Mapping[str, str | Path] | None = None,
    electrodes: str | Path | None = None,
    landmarks_mm: Sequence[Sequence[float]] | None = None,
    ico: int = 3,
) -> Head:
    """Write a head model to the folder `out`, or open it if the same input made it before.

    `t1` is an image, "template" or "sphere". `surfaces` holds any of "inner skull", "outer skull"
    and "scalp". `landmarks_mm` are the nasion, LPA and RPA in the image; by default, estimates.
    """
    out, built_in = Path(out), BUILT_IN.get(t1) if isinstance(t1, str) else None
    for layer in set(surfaces or ()) - set(LAYERS):
        raise InputError(f"A head has no surface '{layer}'.", suggest(layer, LAYERS))
    if built_in and (brain_mask or surfaces):
        raise InputError(f"The {t1} has its own surfaces.", "Give a T1 image, or leave them out.")
    if brain_mask and "inner skull" in (surfaces or ()):
        raise InputError("A brain mask and an inner skull say the same.", "Give one of them.")
    if not 2 <= ico <= GRADE:
        raise InputError(f"There is no mesh of grade {ico}.", f"Choose from 2 to {GRADE}.")
    named = {"t1": None if built_in else t1, _MASK: brain_mask, _ELECTRODES: electrodes}
    files = {role: Path(path) for role, path in {**named, **(surfaces or {})}.items() if path}
    given = None if landmarks_mm is None else np.array(landmarks_mm, float)
    fingerprint = _fingerprint(
        files, [built_in and t1, None if given is None else given.tolist(), ico]
    )
    if (out / DESCRIPTION).is_file() and load_head(out).about.get("input") == fingerprint:
        return load_head(out)
    if out.exists() and not (out.is_dir() and not any(out.iterdir())):
        raise InputError(
            f"{out} exists and was not made from this input; nothing is ever overwritten.",
            "Choose another folder with --out.",
        )

    digitised = digitised_points(files[_ELECTRODES]) if electrodes else None
    image = None if built_in else Image.read(files["t1"])
    head = _from_image(image, files) if image else BUILT_IN[str(t1)]()
    about: dict[str, Any] = {
        "source": Path(t1).name,
        "input": fingerprint,
        "ico": ico,
        "landmarks": "estimated" if given is None else "given",
        **_sizes(head),
    }
    if given is not None:
        marks.check(head.surfaces, given)
        head = replace(head, landmarks_mm=given)
    if digitised is not None:
        points_mm = {name: 1000 * np.array(at) for name, at in digitised.items()}
        fitted, misfit_mm = marks.fit_electrodes(points_mm, head.surfaces, head.landmarks_mm)
        off_mm = np.abs(head.surfaces.height_mm("scalp", np.array(list(fitted.values()))))
        about |= {"landmark_misfit_mm": misfit_mm, "electrode_to_scalp_mm": np.median(off_mm)}
        head = replace(head, electrodes_mm=fitted)
    _write(replace(head, about=about), image, out, ico)
    return load_head(out)


def _fingerprint(files: Mapping[str, Path], options: object) -> str:
    digest = hashlib.sha256(json.dumps(options).encode())
    for role, path in sorted(files.items()):
        try:
            digest.update(role.encode() + path.read_bytes())
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}.", "Check the path.") from None
    return digest.hexdigest()


def _from_image(t1: Image, files: Mapping[str, Path]) -> Head:
    mask = Image.read(files[_MASK]) if _MASK in files else None
    meshes = {layer: read_mesh(files[layer]) for layer in LAYERS if layer in files}
    found, average = find_surfaces(t1, mask, meshes), template()
    return Head(found, marks.estimate(found, average.surfaces, average.landmarks_mm))


def _sizes(head: Head) -> dict[str, float]:
    """Thicknesses are medians over the upper half of the head."""
    surfaces = head.surfaces
    upper = surfaces.points_mm[0, :, 2] > surfaces.centre_mm[2]
    skull_mm, scalp_mm = np.median(np.diff(surfaces.radii_mm[:, upper], axis=0), axis=1)
    return {"brain_ml": volume_ml(surfaces.radii_mm[0]), "skull_mm": skull_mm, "scalp_mm": scalp_mm}


def _write(head: Head, t1: Image | None, out: Path, ico: int) -> None:
    """The folder appears whole or not at all."""
    import mne

    to_head = head.to_head_mm
    to_head[:3, 3] /= 1000
    try:
        out.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=out.parent, prefix=".") as scratch:
            folder = Path(scratch, "head")
            folder.mkdir()
            with mne.use_log_level("error"):
                mne.write_bem_solution(folder / SOLUTION, head.solve(ico))
                transform = mne.transforms.Transform("head", "mri", np.linalg.inv(to_head))
                mne.write_trans(folder / "head-trans.fif", transform)
            if t1:
                t1.write(folder / MRI)
            check_figure(head, t1).savefig(folder / PICTURE, dpi=110)
            (folder / DESCRIPTION).write_text(json.dumps(head.to_json()), encoding="utf-8")
            if out.exists():
                out.rmdir()
            folder.rename(out)
    except OSError as error:
        raise InputError(
            f"Cannot write {out}: {error.strerror}.", "Choose another folder with --out."
        ) from None
