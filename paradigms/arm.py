"""A jointed robot arm with a gripper, which plans its own reach and is drawn in perspective.

The table is the plane z = 0, with x to the right and y away from the participant. At its centre,
one unit of length spans one degree.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

from bcirun import Disc, Point, Polygon, Rect, Shape, Sprite

from .objects import OBJECTS

Vector: TypeAlias = tuple[float, float, float]

_CAMERA_DISTANCE = 45.0
_SIN, _COS = math.sin(math.radians(42)), math.cos(math.radians(42))  # of its downward pitch
_SHOULDER_Z, _HAND_LENGTH, _CLEARANCE = 3.6, 4.6, 4.5
_OPEN_GAP = 2.05
_GAPS = {"phone": 0.9, "banana": 1.15, "pear": 1.05, "cup": 1.2, "apple": 1.3, "bottle": 0.6}

_DARK, _STEEL, _ORANGE, _ORANGE_SHADE = "#23262d", "#c3cad4", "#f08a24", "#b85c12"
_BASE = (
    Disc(2.5, 0.6, at=(0.2, -0.45), color="#000000", opacity=0.4, blur=0.2),
    Disc(2.1, 0.6, at=(0, -0.25), color=_DARK),
    Disc(2.1, 0.6, at=(0, 0.1), color="#6b7482", shade="#454c58"),
    Disc(1.3, 0.6, at=(0, 0.25), color=_ORANGE_SHADE),
    Polygon(
        ((-1.3, 0.25), (1.3, 0.25), (1.0, 2.6), (-1.0, 2.6)), color=_ORANGE, shade=_ORANGE_SHADE
    ),
)
_JOINT = (
    Disc(1.0, color=_DARK),
    Disc(0.88, color="#7b8594", shade="#3d434e"),
    Disc(0.42, color=_STEEL, shade="#8b949e"),
)
_PALM = (
    Rect(0.9, 1.2, at=(0, 2.9), color=_STEEL, shade="#6b7482"),
    Rect(5.0, 0.75, 0.2, at=(0, 2.2), color=_DARK),
    Rect(4.84, 0.6, 0.15, at=(0, 2.2), color="#8d97a6", shade="#4d5562"),
)
_FINGER = (
    Rect(0.5, 2.9, 0.16, at=(0, 0.75), color=_DARK),
    Rect(0.36, 2.76, 0.12, at=(0, 0.75), color="#e4e9ef", shade="#98a2b0"),
    Rect(0.5, 1.0, 0.16, at=(0, -0.2), color="#30353e"),
)


def project(point: Vector) -> tuple[Point, float]:
    """Where a point is on the screen, and how much its nearness magnifies it.

    This is two-point perspective: what is upright stays so, like the objects' artwork.
    """
    x, y, z = point
    scale = _CAMERA_DISTANCE / (_CAMERA_DISTANCE + y * _COS)
    return (x * scale, (y * _SIN + z * _COS) * scale), scale


def unproject(at: Point, z: float = 0.0) -> Vector:
    """The point at height `z` that is seen at a place on the screen."""
    slope = at[1] / _CAMERA_DISTANCE
    y = (at[1] - z * _COS) / (_SIN - slope * _COS)
    return at[0] / project((0, y, z))[1], y, z


@dataclass(frozen=True)
class Pose:
    tip: Vector
    """The point between the fingers."""
    closed: float = 0.0
    """From 0, wide open, to 1, gripping."""


def _ease(fraction: float, start: float, end: float) -> float:
    """From 0 to 1 between `start` and `end`, with the least jerk (Flash and Hogan 1985)."""
    t = min(max((fraction - start) / (end - start), 0.0), 1.0)
    return t**3 * (10 - 15 * t + 6 * t**2)


class Arm:
    """A turning base, a shoulder, an elbow, and a wrist that keeps the gripper pointing down."""

    def __init__(
        self, base: Point, places: Sequence[Point], park_at: Point, present_at: Point = (0, 0)
    ) -> None:
        """All points are on the screen. The links are made long enough for all `places`.

        The elbow rises about half the longest reach above the base, so put that low and aside.
        """
        self._base = unproject(base)
        self._foot = complex(*self._base[:2])
        self.presenting = Pose(unproject(present_at, 1.6 * _CLEARANCE), 1.0)
        """Holding an object up to the participant."""
        self.home = Pose(unproject(park_at, _CLEARANCE / 2))
        poses = [self.home, self.presenting, *map(self.gripping, places)]
        offsets = [complex(*pose.tip[:2]) - self._foot for pose in poses]
        highest = self.presenting.tip[2] + _HAND_LENGTH - _SHOULDER_Z
        self.link_length = 0.51 * math.hypot(max(map(abs, offsets)), highest)
        self._ahead = cmath.rect(1, cmath.phase(sum(offsets)))

    @staticmethod
    def gripping(at: Point) -> Pose:
        """Closed on an object that stands at this place on the screen."""
        return Pose(unproject(at), 1.0)

    def move(self, start: Pose, end: Pose, fraction: float) -> Pose:
        """A pose on the way: let go, rise clear of the objects, swing over, descend, grip."""
        carrying = start.closed == end.closed == 1
        opening, closing = (0.12 * (pose.closed > 0 and not carrying) for pose in (start, end))
        grip = start.closed * (1 - _ease(fraction, 0, 0.12)) + end.closed * _ease(fraction, 0.88, 1)
        travel = (fraction - opening) / (1 - opening - closing)
        # Turning and extending, unlike a straight line, never passes through the base.
        first, last = ((complex(*p.tip[:2]) - self._foot) / self._ahead for p in (start, end))
        swing = _ease(travel, 0.05, 0.85)
        polar = zip(cmath.polar(first), cmath.polar(last), strict=True)
        over = self._foot + self._ahead * cmath.rect(*(a + (b - a) * swing for a, b in polar))
        top = max(start.tip[2], end.tip[2], min(_CLEARANCE, abs(last - first)))
        z = start.tip[2] + (top - start.tip[2]) * _ease(travel, 0, 0.35)
        z += (end.tip[2] - top) * _ease(travel, 0.6, 1)
        return Pose((over.real, over.imag, z), 1.0 if carrying else grip)

    def joints(self, pose: Pose) -> tuple[Vector, Vector, Vector]:
        """Inverse kinematics: the shoulder, the elbow (the upper solution) and the wrist."""
        x, y, z = pose.tip
        reach, turn = cmath.polar(complex(x, y) - self._foot)
        distance, slope = cmath.polar(complex(reach, z + _HAND_LENGTH - _SHOULDER_Z))
        bend = math.acos(min(distance / (2 * self.link_length), 1.0))
        upper = cmath.rect(self.link_length, slope + bend)
        elbow = self._foot + cmath.rect(upper.real, turn)
        return (
            (self._foot.real, self._foot.imag, _SHOULDER_Z),
            (elbow.real, elbow.imag, _SHOULDER_Z + upper.imag),
            (x, y, z + _HAND_LENGTH),
        )

    def shapes(self, pose: Pose, item: Sprite | None = None, held: bool = False) -> list[Shape]:
        """The arm, to go on top of a scene.

        `item` is the object aimed at, as it stands on the table; the fingers close to its width.
        If it is `held` it is drawn here, in the gripper, and the scene must leave it out.
        """
        shoulder, elbow, wrist = (project(joint) for joint in self.joints(pose))
        foot, below = project(self._base), project((*pose.tip[:2], 0.0))
        tip, scale = project(pose.tip)
        size = item.scale * scale / project(unproject(item.at))[1] if item else scale
        gap = next((_GAPS[n] for n, parts in OBJECTS.items() if item and item.parts is parts), 1.0)
        finger_x = _OPEN_GAP * scale + (gap * size - _OPEN_GAP * scale) * pose.closed + 0.2 * scale
        return [
            replace(_strip(foot, below, 0.9, 0.6), color="#000000", opacity=0.16),
            Sprite(_BASE, foot[1], at=foot[0]),
            *_link(shoulder, elbow, 0.95, 0.75),
            Sprite(_JOINT, 1.25 * shoulder[1], at=shoulder[0]),
            *_link(elbow, wrist, 0.7, 0.45),
            Sprite(_JOINT, elbow[1], at=elbow[0]),
            *([replace(item, at=tip, scale=size)] if item and held else []),
            *(Sprite(_FINGER, scale, at=(tip[0] + x, tip[1])) for x in (-finger_x, finger_x)),
            Sprite(_PALM, scale, at=tip),
            Sprite(_JOINT, 0.7 * wrist[1], at=wrist[0]),
        ]

    def fetch(self, item: Sprite, fraction: float) -> list[Shape]:
        """Arm and object during a whole errand: grasp, present, put back and go home.

        The scene underneath must leave the object out.
        """
        outward = 2 * min(fraction, 1 - fraction)
        grip = self.gripping(item.at)
        if outward < 0.55:
            return [item, *self.shapes(self.move(self.home, grip, outward / 0.55), item)]
        return self.shapes(self.move(grip, self.presenting, (outward - 0.55) / 0.35), item, True)


_Seen: TypeAlias = tuple[Point, float]


def _strip(a: _Seen, b: _Seen, half_a: float, half_b: float, share: float = 1.0) -> Polygon:
    """A band between two projected points; `share` of it, from its upper edge."""
    start, end = complex(*a[0]), complex(*b[0])
    up = cmath.rect(1, cmath.phase(end - start)) * (1j if end.real > start.real else -1j)
    at_start, at_end, inner = up * half_a * a[1], up * half_b * b[1], 1 - 2 * share
    corners = (start + at_start, end + at_end, end + inner * at_end, start + inner * at_start)
    return Polygon(tuple((corner.real, corner.imag) for corner in corners))


def _link(a: _Seen, b: _Seen, half_a: float, half_b: float) -> tuple[Shape, Shape]:
    return (
        replace(_strip(a, b, half_a, half_b), color=_ORANGE_SHADE),
        replace(_strip(a, b, half_a, half_b, 0.62), color=_ORANGE),
    )
