"""Artwork for the selection paradigms: a table, and everyday objects about 3.4° across."""

import math
from collections.abc import Iterable
from functools import cache

from bcirun import Disc, Line, Point, Polygon, Rect, Ring, Shape, Sprite


def _arc(radius: float, start_deg: float, end_deg: float, centre: Point = (0, 0)) -> list[Point]:
    angles = (math.radians(start_deg + (end_deg - start_deg) * i / 24) for i in range(25))
    return [(centre[0] + radius * math.cos(a), centre[1] + radius * math.sin(a)) for a in angles]


def _outlined(points: Iterable[Point], color: str, shade: str) -> tuple[Shape, ...]:
    """A dark edge keeps an object distinct from a disc that is white half the time."""
    edge = tuple(points)
    return Line((*edge, edge[0]), 0.16, color=_EDGE), Polygon(edge, color=color, shade=shade)


def _shine(at: Point, radius: float = 0.2) -> Disc:
    return Disc(radius, 1.8, at=at, color="#ffffff", opacity=0.55, blur=0.09, angle_deg=-20)


_EDGE = "#23262d"
_STALK, _LEAF = "#6b4423", "#4f9d4a"
_PEAR = [
    *_arc(1.1, 140, 400, (0, -0.55)),
    (0.62, 0.5),
    *_arc(0.52, 10, 170, (0, 0.85)),
    (-0.62, 0.5),
]
_APPLE = [
    (
        (1.3 + 0.08 * math.sin(a)) * math.cos(a),
        1.25 * math.sin(a)
        - 0.15
        - math.copysign(0.22, math.sin(a)) * math.exp(-9 * math.cos(a) ** 2),
    )
    for a in (math.radians(5 * i) for i in range(72))
]
_BOTTLE = [(0.62, -1.65), (0.62, 0.2), (0.52, 0.5), (0.25, 0.9), (0.25, 1.5)]

OBJECTS: dict[str, tuple[Shape, ...]] = {
    "phone": (
        Rect(1.85, 3.2, 0.32, color=_EDGE),
        Rect(1.7, 3.05, 0.26, color="#596170", shade="#363c47"),
        Rect(1.46, 2.45, 0.08, at=(0, 0.08), color="#5ec2f7", shade="#3557d4"),
        *(
            Rect(0.3, 0.3, 0.08, at=(x, y), color="#ffffff", opacity=0.75)
            for x in (-0.44, 0, 0.44)
            for y in (0.95, 0.5, 0.05)
        ),
        Disc(0.1, at=(0, -1.33), color="#9aa3b2"),
    ),
    "banana": (
        Sprite(
            (
                Line(((1.55, 0.25), (1.75, 0.75)), 0.3, color=_STALK),
                *_outlined(
                    [*_arc(1.7, 192, 350, (0, 0.7)), *_arc(2.75, 306, 234, (0, 2.6))],
                    "#ffe56b",
                    "#eeb422",
                ),
                Line(tuple(_arc(1.95, 222, 318, (0, 1.35))), 0.05, color="#c8921a"),
                Disc(0.12, at=(-1.64, 0.36), color=_STALK),
            ),
            angle_deg=25,
            at=(-0.1, 0.1),
        ),
    ),
    "pear": (
        Line(((0, 1.2), (0.08, 1.55), (0.25, 1.75)), 0.14, color=_STALK),
        *_outlined(_PEAR, "#c9df62", "#7aa62f"),
        Disc(0.42, 0.42, at=(-0.4, 1.55), color=_LEAF, angle_deg=-25),
        _shine((-0.5, -0.3)),
    ),
    "cup": (
        Ring(0.62, 0.46, at=(0.95, -0.05), color=_EDGE),
        Ring(0.62, 0.3, at=(0.95, -0.05), color="#2f7fd6"),
        Rect(2.2, 2.45, 0.5, at=(-0.25, -0.15), color=_EDGE),
        Rect(2.04, 2.3, 0.44, at=(-0.25, -0.15), color="#4c9df0", shade="#1f5fb0"),
        Disc(1.1, 0.36, at=(-0.25, 0.85), color=_EDGE),
        Disc(1.02, 0.32, at=(-0.25, 0.85), color="#e9f2fc"),
        Disc(0.85, 0.26, at=(-0.25, 0.82), color="#4a2c17"),
        _shine((-0.85, -0.2), 0.15),
    ),
    "apple": (
        Line(((0, 0.8), (0.05, 1.3), (0.2, 1.55)), 0.14, color=_STALK),
        *_outlined(_APPLE, "#f0554d", "#a81f26"),
        Disc(0.48, 0.42, at=(0.62, 1.35), color=_LEAF, angle_deg=20),
        _shine((-0.65, 0.25)),
    ),
    "bottle": (
        *_outlined([*_BOTTLE, *((-x, y) for x, y in reversed(_BOTTLE))], "#3fbfa6", "#1b7d6e"),
        Rect(1.24, 1.0, at=(0, -0.6), color="#f6efdc"),
        Disc(0.3, at=(0, -0.6), color="#e2893a"),
        Rect(0.66, 0.34, 0.08, at=(0, 1.55), color="#e2893a"),
        _shine((-0.3, 0.3), 0.1),
    ),
}


@cache
def table(width: float = 30.0, height: float = 19.0) -> tuple[Shape, ...]:
    """A wooden table, seen from the front and above."""
    near, far, top, bottom = width / 2, width / 2 * 0.8, height / 2, -height / 2
    legs = (Rect(1.3, 4, at=(x * (near - 1.8), bottom - 2.4), color="#2a1e15") for x in (-1, 1))
    seams = (
        Line(((far * x, top), (near * x, bottom)), 0.05, color="#4a3625")
        for x in (-0.6, -0.2, 0.2, 0.6)
    )
    return (
        *legs,
        Rect(width, 0.9, at=(0, bottom - 0.44), color="#3a291b"),
        Polygon(((-far, top), (far, top), (near, bottom), (-near, bottom)), color="#5b422d"),
        *seams,
    )
