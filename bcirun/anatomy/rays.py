"""Rays through the vertices of a sphere. A surface is one distance along each of them."""

from functools import cache
from itertools import product

import numpy as np
from scipy.spatial import ConvexHull, KDTree

from bcirun.core.arrays import Array

GRADE = 4
"""How often the icosahedron is subdivided: 2562 rays, about 6 mm apart at the scalp."""


@cache
def sphere(grade: int = GRADE) -> tuple[Array, Array]:
    """Unit vectors and outward-facing triangles. The vertices of lower grades come first."""
    if grade == 0:
        golden = (1 + 5**0.5) / 2
        corners = [(0, a, b) for a, b in product((1, -1), (golden, -golden))]
        points = np.vstack([np.roll(corners, shift, axis=1) for shift in range(3)])
    else:
        coarse, triangles = sphere(grade - 1)
        edges = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)), axis=0)
        points = np.vstack([coarse, coarse[edges].sum(axis=1)])
    points /= np.linalg.norm(points, axis=1, keepdims=True)
    triangles = ConvexHull(points).simplices
    inward = np.linalg.det(points[triangles]) < 0
    triangles[inward] = triangles[inward, ::-1]
    return points, triangles


def directions() -> Array:
    return sphere()[0]


@cache
def _tree() -> KDTree:
    return KDTree(directions())


@cache
def _triangle_tree() -> KDTree:
    points, triangles = sphere()
    return KDTree(points[triangles].mean(axis=1))


def _around(radii: Array, count: int) -> Array:
    return np.asarray(radii[_tree().query(directions(), count)[1]])


def smooth(radii: Array, count: int = 19) -> Array:
    """The median of the `count` nearest rays, which drops stray ones, and then a slight blur."""
    return np.asarray(_around(np.median(_around(radii, count), axis=1), 7).mean(axis=1))


def toward(radii: Array, offsets: Array) -> Array:
    """A surface's radius in the directions of `offsets`, (..., 3), from the centre."""
    lengths = np.linalg.norm(offsets, axis=-1, keepdims=True)
    units = np.where(lengths > 0, offsets / np.maximum(lengths, 1e-12), (0, 0, 1))
    nearest = sphere()[1][_triangle_tree().query(units)[1]]
    shares = np.linalg.solve(directions()[nearest].swapaxes(-1, -2), units[..., None])[..., 0]
    return np.asarray((radii[nearest] * shares).sum(axis=-1) / shares.sum(axis=-1))


def cast(points: Array, triangles: Array, centre: Array) -> Array:
    """Where each ray first meets a mesh; infinite for a ray that misses it."""
    corners = (points - centre)[triangles].swapaxes(1, 2)
    # A ray meets a triangle if it is a positive mixture of the triangle's corners.
    unmix = np.linalg.inv(corners[np.abs(np.linalg.det(corners)) > 1e-9])
    radii = np.full(len(directions()), np.inf)
    for start in range(0, len(unmix), 1000):
        shares = unmix[start : start + 1000] @ directions().T
        triangle, ray = np.nonzero(shares.min(axis=1) > -1e-9)
        np.minimum.at(radii, ray, 1 / shares[triangle, :, ray].sum(axis=1))
    return radii


def volume_ml(radii_mm: Array) -> float:
    points, triangles = sphere()
    return float(np.linalg.det((points * radii_mm[:, None])[triangles]).sum() / 6000)
