"""What the player needs of a screen, and the screens that draw nothing."""

import math
import time
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol

from bcirun.core.scene import Scene, Shape


class Screen(Protocol):
    refresh_hz: float
    vsync: bool
    """Whether flips are locked to a monitor."""

    def prepare(self, shapes: Iterable[Shape]) -> None:
        """Build stimuli ahead of a run."""

    def now(self) -> float: ...

    def flip(self, scene: Scene, levels: Mapping[float, float], patch: bool) -> float:
        """Show a scene at the next refresh and return the time of that."""

    def keys(self) -> list[str]: ...

    def close(self) -> None: ...


def wait_for_tick(now: Callable[[], float], refresh_hz: float) -> None:
    """Stand in for vsync: sleep until the clock next passes a multiple of the frame period."""
    ticks = now() * refresh_hz
    time.sleep((math.floor(ticks) + 1 - ticks) / refresh_hz)


class NoScreen:
    """Keeps time by frames on a real clock; without one, time is virtual and costs nothing."""

    vsync = False

    def __init__(self, refresh_hz: float, clock: Callable[[], float] | None = None) -> None:
        self.refresh_hz = refresh_hz
        self._clock = clock
        self._flips = 0

    def prepare(self, shapes: Iterable[Shape]) -> None:
        pass

    def now(self) -> float:
        return self._clock() if self._clock else self._flips / self.refresh_hz

    def flip(self, scene: Scene, levels: Mapping[float, float], patch: bool) -> float:
        self._flips += 1
        if self._clock:
            wait_for_tick(self._clock, self.refresh_hz)
        return self.now()

    def keys(self) -> list[str]:
        return []

    def close(self) -> None:
        pass
