"""MR images, on an upright grid whatever the scanner's was."""

import zlib
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage

from bcirun.core.arrays import Array
from bcirun.core.errors import InputError

_FIELD_MM = (100, 600)


@dataclass(frozen=True, eq=False)
class Image:
    """Cubic voxels along the scanner's axes: x to the right, y to the front, z up."""

    values: Array
    origin_mm: Array
    voxel_mm: float = 1.0

    @classmethod
    def read(cls, path: Path) -> "Image":
        """NIfTI or MGZ, resampled to 1 mm."""
        import nibabel
        from nibabel.filebasedimages import ImageFileError

        try:
            file: Any = nibabel.load(path)
            values = np.nan_to_num(file.get_fdata(dtype=np.float32).squeeze(), posinf=0, neginf=0)
            affine, to_voxels = file.affine, np.linalg.inv(file.affine)
        except (ImageFileError, OSError, EOFError, ValueError, AttributeError, zlib.error) as error:
            raise InputError(
                f"Cannot read {path} as an image.", "Give a NIfTI or MGZ file."
            ) from error
        if values.ndim != 3 or not np.ptp(values):
            raise InputError(f"{path} is blank, or not one 3D volume.", "Give a single volume.")
        corners = np.array(list(product(*((0, size - 1) for size in values.shape))))
        corners_mm = corners @ affine[:3, :3].T + affine[:3, 3]
        origin_mm, field_mm = corners_mm.min(axis=0), np.ptp(corners_mm, axis=0)
        if field_mm.min() < _FIELD_MM[0] or field_mm.max() > _FIELD_MM[1]:
            raise InputError(
                f"{path} covers {' × '.join(f'{mm:.0f}' for mm in field_mm)} mm, unlike a head.",
                "Give an image of the whole head, with its voxel size in millimetres.",
            )
        offset = to_voxels[:3, :3] @ origin_mm + to_voxels[:3, 3]
        shape = tuple(field_mm.round().astype(int) + 1)
        upright = ndimage.affine_transform(values, to_voxels[:3, :3], offset, shape, order=1)
        return cls(upright, origin_mm)

    def write(self, path: Path) -> None:
        import nibabel

        affine = np.diag([self.voxel_mm] * 3 + [1.0])
        affine[:3, 3] = self.origin_mm
        library: Any = nibabel
        library.Nifti1Image(self.values, affine, dtype=np.uint8).to_filename(path)

    def like(self, values: Array) -> "Image":
        return Image(values, self.origin_mm, self.voxel_mm)

    def coarser(self, voxel_mm: float) -> "Image":
        step = voxel_mm / self.voxel_mm
        shape = tuple(int((size - 1) / step) + 1 for size in self.values.shape)
        values = ndimage.affine_transform(self.values, [step] * 3, 0, shape, order=1)
        return Image(values, self.origin_mm, voxel_mm)

    def at(self, points_mm: Array) -> Array:
        """Interpolated at (..., 3); 0 outside the image."""
        indices = np.moveaxis((points_mm - self.origin_mm) / self.voxel_mm, -1, 0)
        return np.asarray(ndimage.map_coordinates(self.values, indices, np.float32, order=1))

    def places_mm(self, mask: Array) -> Array:
        return np.asarray(np.argwhere(mask) * self.voxel_mm + self.origin_mm)
