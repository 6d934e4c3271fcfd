"""Moves the stage's events from the time of their flip to the time of their edge."""

import statistics
from collections import deque
from dataclasses import dataclass

from bcirun.core.events import Event, is_timed

_GIVE_UP_S = 1.0


@dataclass(frozen=True)
class Onset:
    index: int
    name: str
    time: float
    basis: str
    """`photodiode` or `trigger`; `no_edge` where one was due; else empty."""


class OnsetMatcher:
    """Pairs each timed event with the unused edge nearest to the usual lag."""

    def __init__(self, basis: str = "", lag_s: float = 0.0, tolerance_s: float = 0.05) -> None:
        """With no `basis` there are no edges, and events keep their times."""
        self._basis = basis
        self._tolerance_s = tolerance_s
        self._lags_s = deque([lag_s], maxlen=31)
        self._events: deque[tuple[int, Event]] = deque()
        self._edges: deque[float] = deque(maxlen=256)
        self._searched_to = -float("inf")
        self._last: tuple[float, float, str] | None = None

    def add_event(self, index: int, event: Event) -> None:
        self._events.append((index, event))

    def add_edges(self, edges: list[float], searched_to: float) -> None:
        self._edges.extend(edges)
        self._searched_to = searched_to

    def settle(self, signal_time: float) -> list[Onset]:
        """The events, in order, whose edge has come or no longer can."""
        onsets = []
        while self._events:
            index, event = self._events[0]
            due = event.time + statistics.median(self._lags_s)
            time, basis = due, ""
            if self._basis and is_timed(event.name):
                if max(self._searched_to, signal_time - _GIVE_UP_S) < due + self._tolerance_s:
                    break
                time, basis = self._match(event.time, due)
            self._events.popleft()
            onsets.append(Onset(index, event.name, time, basis))
        return onsets

    def _match(self, flip: float, due: float) -> tuple[float, str]:
        if self._last is None or self._last[0] != flip:  # events of one flip share its edge
            edge = min(self._edges, key=lambda time: abs(time - due), default=None)
            if edge is None or abs(edge - due) > self._tolerance_s:
                self._last = (flip, due, "no_edge")
            else:
                self._edges.remove(edge)
                self._lags_s.append(edge - flip)
                self._last = (flip, edge, self._basis)
        return self._last[1:]
