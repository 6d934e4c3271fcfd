"""The mu and beta rhythms of the hand areas, which movement and its imagery weaken.

The pattern is that of Pfurtscheller and Lopes da Silva (1999): the drop is largest opposite the
hand, and beta rebounds there afterwards.
"""

import numpy as np
from scipy import signal as dsp

from bcirun.core.arrays import Array
from bcirun.core.intents import Move
from bcirun.simulation.percept import Percept
from bcirun.simulation.response import Dipole, Response, Rhythm
from bcirun.simulation.timeline import Timeline, grid

_MOMENTS_NAM = (30.0, 19.0)  # of mu and beta: about 5 and 3 µV over the hand area
# Changes of log amplitude. At the scalp, imagery takes about 35% off mu power and 15% off beta.
_DROP = np.array([0.45, 0.40])
_REBOUND, _REBOUND_S = np.array([0.0, 0.15]), 1.0
_EFFORT = {"execute": 1.5, "imagine": 1.0, "withhold": 0.0}
_SIDES = {"right_hand": (1.0, 0.25), "left_hand": (0.25, 1.0)}  # left and right hemisphere
_LAG_S = 0.25


class HandRhythms(Response):
    def setup(self, traits: np.random.Generator) -> None:
        # Mu arises just behind the central sulcus and beta just before it.
        self.dipoles = [
            Dipole(
                tuple(traits.normal((side * 0.043, y_m, 0.086), 0.002)),
                tuple(traits.normal((side * 0.45, 1.0, 0.4), 0.1)),
            )
            for y_m in (0.012, 0.02)
            for side in (-1, 1)
        ]
        self._rhythms = [
            Rhythm(traits.uniform(*hz), width_hz, self.rate_hz, self.noise, count=2)
            for hz, width_hz in (((10, 12), 2.0), ((18, 24), 5.0))
        ]
        self._moments_nam = np.repeat(_MOMENTS_NAM, 2) * traits.lognormal(0, 0.15)
        self._reactivity = self.person.effect * traits.lognormal(0, 0.15)
        self._timeline, self._moving_until = Timeline(4), 0.0
        self._lag = np.exp(-1 / (_LAG_S * self.rate_hz))
        self._state = np.zeros((1, 4))

    def perceive(self, percept: Percept, reaction_s: float) -> None:
        if percept.intents is None:
            return
        start = percept.time + reaction_s
        if start < self._moving_until - _LAG_S:  # called off before its end
            self._timeline.clear_from(start)
            self._moving_until = start
        for move in percept.intents:
            if isinstance(move, Move) and move.limb in _SIDES:
                size = self._reactivity * _EFFORT[move.effort] * self.noise.lognormal(0, 0.3)
                self._moving_until = start + move.seconds
                for time, seconds, change in (
                    (start, move.seconds, -_DROP),
                    (self._moving_until, _REBOUND_S, _REBOUND),
                ):
                    level = np.minimum(size * np.outer(change, _SIDES[move.limb]).ravel(), 0.7)
                    if samples := len(grid(seconds)):
                        self._timeline.add(time, np.tile(level, (samples, 1)))

    def brain(self, times: Array) -> Array:
        change, self._state = dsp.lfilter(
            [1 - self._lag], [1, -self._lag], self._timeline.at(times), axis=0, zi=self._state
        )
        rhythms = np.hstack([rhythm.next(len(times)) for rhythm in self._rhythms])
        return np.asarray(rhythms * self._moments_nam * np.exp(change))
