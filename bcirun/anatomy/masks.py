"""Finding the head and the brain in a T1 image, by thresholds and morphology."""

import numpy as np
from scipy import ndimage

from bcirun.anatomy.image import Image
from bcirun.core.arrays import Array
from bcirun.core.errors import InputError

_VOXEL_MM = 1.5
_CRANIUM_MM = 160  # below the top of the head, there is no brain any more
_CEREBRUM_MM = 100
_BRAIN = (0.55, 1.3)  # of white matter's intensity: fluid and bone are darker, fat is brighter
_SHALLOWEST_MM = 5  # no brain lies this close to the skin
_SULCI_MM = 10
_FLUID_MM = 2.0  # between the cortex and the bone
_BRAIN_ML = (600, 2600)


def _largest(mask: Array) -> Array:
    labels, _ = ndimage.label(mask)
    return np.asarray(labels == np.bincount(labels[mask], minlength=2)[1:].argmax() + 1)


def _filled(mask: Array) -> Array:
    """Slice by slice, so that no hollow drains through the neck."""
    in_plane = np.pad(ndimage.generate_binary_structure(2, 1)[..., None], ((0, 0), (0, 0), (1, 1)))
    hollows, count = ndimage.label(~mask, in_plane)
    enclosed = np.ones(count + 1, bool)
    enclosed[hollows[[0, -1]]] = enclosed[hollows[:, [0, -1]]] = False
    return np.asarray(mask | enclosed[hollows])


def _depth_mm(mask: Array) -> Array:
    return np.asarray(ndimage.distance_transform_edt(mask, _VOXEL_MM))


def head_mask(t1: Image) -> Image:
    """What is brighter than the air, with all that it encloses and without thin ghosts."""
    blurred = ndimage.gaussian_filter(t1.values, 0.7)
    sample = blurred[::3, ::3, ::3]
    dark, bright = np.percentile(sample, (2, 98))
    air = np.median(sample[sample <= dark + 0.15 * (bright - dark)])
    tissue = blurred > air + 0.15 * (bright - air)
    return t1.like(_largest(ndimage.binary_opening(_filled(tissue))))


def brain_mask(t1: Image, head: Image) -> Image:
    """The inside of the skull: the brain's envelope, and the fluid around it.

    Tissue of the brain's intensity is eroded until it comes apart from the scalp and the neck,
    and its largest piece is grown back.
    """
    coarse = t1.like(ndimage.gaussian_filter(t1.values, 0.7)).coarser(_VOXEL_MM)
    solid = head.like(head.values.astype(np.float32)).coarser(_VOXEL_MM).values > 0.5
    below_top = np.flatnonzero(solid.any(axis=(0, 1))).max(initial=0) - np.arange(solid.shape[2])
    solid &= below_top * _VOXEL_MM < _CRANIUM_MM
    # The margin leaves room to grow where the head touches the edge of the image.
    margin = round(_SULCI_MM / _VOXEL_MM) + 5
    box = next(iter(ndimage.find_objects(solid.astype(int))), np.s_[0:1, 0:1, 0:1])
    values, solid = np.pad(coarse.values[box], margin), np.pad(solid[box], margin)
    origin_mm = coarse.origin_mm + (np.array([part.start for part in box]) - margin) * _VOXEL_MM
    upper = np.arange(solid.shape[2])[::-1] < margin + _CEREBRUM_MM / _VOXEL_MM

    depth_mm = _depth_mm(_filled(ndimage.binary_closing(solid, iterations=3)))
    core = (depth_mm > 25) & upper
    if core.sum() * _VOXEL_MM**3 > 100_000:
        relative = values / _white_matter(values, core)
        thickness_mm = _depth_mm(solid & (relative > _BRAIN[0]) & (relative < _BRAIN[1]))
        for erosion_mm in (3.0, 4.0, 5.0, 6.0):
            seed = _largest(thickness_mm > erosion_mm)
            if (seed & upper & (depth_mm < _SHALLOWEST_MM + erosion_mm)).sum() > seed.sum() / 500:
                continue
            brain = (_depth_mm(~seed) <= erosion_mm + _VOXEL_MM) & (thickness_mm > 0)
            swollen = ndimage.binary_fill_holes(_depth_mm(~brain) <= _SULCI_MM)
            inside = _depth_mm(swollen) > _SULCI_MM - _FLUID_MM
            if _BRAIN_ML[0] < inside.sum() * _VOXEL_MM**3 / 1000 < _BRAIN_ML[1]:
                return Image(inside, origin_mm, _VOXEL_MM)
    raise InputError(
        "No brain within a skull and a scalp can be made out in the image.",
        "Give a T1 image of the whole head, not skull-stripped, or add --brain-mask.",
    )


def _white_matter(values: Array, core: Array) -> Array:
    """Its intensity at each voxel: a coil's shading is fitted as a gradient and a dome."""
    places = np.argwhere(core)[::7]
    middle, logs = places.mean(axis=0), np.log(np.maximum(values[tuple(places.T)], 1e-9))
    offsets = places - middle
    terms = np.column_stack([np.ones(len(logs)), offsets, (offsets**2).sum(axis=1)])
    fitted = np.zeros(terms.shape[1])
    for _ in range(8):
        excess = logs - terms @ fitted
        white = np.abs(excess - np.percentile(excess, 80)) < 0.1
        fitted = np.linalg.lstsq(terms[white], logs[white])[0]
    axes = np.ix_(*(np.arange(size) - at for size, at in zip(core.shape, middle, strict=True)))
    field = sum(b * axis + fitted[4] * axis**2 for b, axis in zip(fitted[1:4], axes, strict=True))
    return np.asarray(np.exp(fitted[0] + np.clip(field, -0.7, 0.7)))
