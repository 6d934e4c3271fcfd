"""The nasion and the two ear points, which tie electrodes to an image."""

from collections.abc import Mapping

import numpy as np
from scipy.optimize import least_squares
from scipy.spatial.transform import Rotation

from bcirun.anatomy import rays
from bcirun.anatomy.surfaces import Surfaces
from bcirun.core.arrays import Array
from bcirun.core.errors import InputError

NAMES = ("nasion", "lpa", "rpa")
_FARTHEST_MM = 20.0


def rigid_fit(moving: Array, fixed: Array) -> Array:
    """The rotation and translation, as a 4 × 4 matrix, with the least squared error."""
    source, target = moving.mean(axis=0), fixed.mean(axis=0)
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.align_vectors(fixed - target, moving - source)[0].as_matrix()
    matrix[:3, 3] = target - matrix[:3, :3] @ source
    return matrix


def moved(matrix: Array, points: Array) -> Array:
    return np.asarray(points @ matrix[:3, :3].T + matrix[:3, 3])


def to_head_frame(landmarks: Array) -> Array:
    """The matrix into the frame with x through the ears, y through the nasion and z up."""
    nasion, left, right = landmarks
    x = (right - left) / np.linalg.norm(right - left)
    origin = left + x * (x @ (nasion - left))
    y = (nasion - origin) / np.linalg.norm(nasion - origin)
    matrix = np.eye(4)
    matrix[:3, :3] = x, y, np.cross(x, y)
    matrix[:3, 3] = -matrix[:3, :3] @ origin
    return matrix


def estimate(surfaces: Surfaces, template: Surfaces, landmarks_mm: Array) -> Array:
    """A template's landmarks, carried along as its inner skull is fitted to this one."""
    points = template.points_mm[0, : len(rays.sphere(3)[0])]

    def carry(pose: Array, points_mm: Array) -> Array:
        turned = Rotation.from_rotvec(pose[:3], degrees=True).apply(points_mm - template.centre_mm)
        return np.asarray(surfaces.centre_mm + pose[3:6] + turned * (1 + pose[6] / 100))

    def misfit_mm(pose: Array) -> Array:
        return surfaces.height_mm("inner skull", carry(pose, points))

    pose = least_squares(misfit_mm, np.zeros(7), loss="soft_l1", f_scale=3, max_nfev=50).x
    return surfaces.onto("scalp", carry(pose, landmarks_mm))


def check(surfaces: Surfaces, landmarks_mm: Array) -> None:
    nasion, left, right = landmarks_mm
    remedy = "Give x, y and z in the image's world coordinates, in millimetres; not voxel numbers."
    if not np.isfinite(landmarks_mm).all():
        raise InputError("A landmark is not a number.", remedy)
    for name, height in zip(NAMES, surfaces.height_mm("scalp", landmarks_mm), strict=True):
        if abs(height) > _FARTHEST_MM:
            raise InputError(f"The landmark {name} is {abs(height):.0f} mm from the scalp.", remedy)
    if not (left[0] < nasion[0] < right[0] and nasion[1] > max(left[1], right[1])):
        raise InputError(
            "The landmarks are not in front, on the left and on the right.",
            "Check which is which: x grows toward the participant's right.",
        )


def fit_electrodes(
    digitised_mm: Mapping[str, Array], surfaces: Surfaces, landmarks_mm: Array
) -> tuple[dict[str, Array], float]:
    """Electrodes in the image's coordinates, and the landmarks' root mean square misfit."""
    electrodes = {name: at for name, at in digitised_mm.items() if name.lower() not in NAMES}
    own = {name.lower(): at for name, at in digitised_mm.items()}
    if not electrodes or not own.keys() >= set(NAMES):
        raise InputError(
            "The electrode file lacks electrodes, or one of the three landmarks.",
            "Give a file that has the electrodes, nasion, LPA and RPA.",
        )
    measured = np.array([own[name] for name in NAMES])
    if not np.linalg.norm(np.cross(*(measured[1:] - measured[0]))) > 1e-6:
        raise InputError("The digitised landmarks lie on one line.", "Digitise them again.")
    matrix = rigid_fit(measured, landmarks_mm)
    misfit_mm = float(np.sqrt(((moved(matrix, measured) - landmarks_mm) ** 2).sum(axis=1).mean()))
    fitted = moved(matrix, np.array(list(electrodes.values())))
    off_mm = np.median(np.abs(surfaces.height_mm("scalp", fitted)))
    if max(misfit_mm, off_mm) > _FARTHEST_MM:
        raise InputError(
            f"The electrodes do not fit this head: the landmarks are {misfit_mm:.0f} mm off, "
            f"and the electrodes {off_mm:.0f} mm from the scalp.",
            "Check the file's units, and that left and right are not swapped.",
        )
    return dict(zip(electrodes, fitted, strict=True)), misfit_mm
