"""Blinks and eye movements."""

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.intents import Blink, Follow, Move
from bcirun.simulation.percept import Percept
from bcirun.simulation.response import Organ, Response
from bcirun.simulation.timeline import Timeline, grid

_PURSUIT_LAG_S = 0.1


class Eyes(Response):
    """Gaze moves only on the intent `Follow`, so it never gives away what is attended."""

    def setup(self, traits: np.random.Generator) -> None:
        self._interval_s = traits.uniform(4, 8)
        self._blink = np.sin(np.pi * grid(0.3) / 0.3) ** 2
        self._next_blink = 0.0
        self._lid, self._gaze = Timeline(), Timeline(2)

    def perceive(self, percept: Percept, reaction_s: float) -> None:
        on_request = any(isinstance(intent, Blink) for intent in self.intents)
        if on_request and percept.intents is not None:
            self._next_blink = percept.time + reaction_s
        # People who make a gesture on cue are told to keep their blinks for the break.
        busy = any(isinstance(intent, Move) and intent.gesture for intent in self.intents)
        if percept.time >= self._next_blink and not busy:
            self._lid.add(percept.time, self._blink * self.noise.uniform(0.7, 1.2))
            wait_s = 1.0 if on_request else 0.5 + self.noise.exponential(self._interval_s)
            self._next_blink = percept.time + wait_s
        for intent in self.intents:
            if isinstance(intent, Follow) and intent.name in percept.sights:
                self._gaze.clear_from(percept.time + _PURSUIT_LAG_S)
                held = np.tile(percept.sights[intent.name].at, (len(grid(0.2)), 1))
                self._gaze.add(percept.time + _PURSUIT_LAG_S, held)

    def body(self, organ: Organ, times: Array) -> Array | None:
        if organ == "blink":
            return self._lid.at(times)
        return self._gaze.at(times) if organ == "gaze" else None
