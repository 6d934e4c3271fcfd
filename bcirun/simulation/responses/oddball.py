"""The response to a rare flash of what is attended: an N200, then a P3a and a parietal P3b."""

import math

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.intents import Attend
from bcirun.simulation.percept import Percept
from bcirun.simulation.response import Dipole, Response
from bcirun.simulation.timeline import Timeline, grid

_P3B_NAM, _P3A_NAM, _N2_NAM = 55.0, 45.0, 20.0  # the mean P300 is about 9 µV at Pz
_LEAST_STEP = 0.2  # of luminance
_RECOVERY_S = 0.6  # targets in quick succession evoke less (Gonsalvez and Polich 2002)
_JITTER_S = 0.035
_LAPSES = 0.05


class Oddball(Response):
    """It follows the light of the attended shape, and knows nothing of events."""

    def setup(self, traits: np.random.Generator) -> None:
        def placed(x: float, y: float, z: float, direction: tuple[float, float, float]) -> Dipole:
            place = np.array([x, y, z]) + traits.normal(0, 0.003, 3)
            return Dipole(tuple(place), tuple(direction + traits.normal(0, 0.15, 3)))

        self.dipoles = [
            *(placed(0.03 * side, -0.02, 0.075, (-0.2 * side, -0.3, 1)) for side in (-1, 1)),
            placed(0, 0.025, 0.08, (0, 0.1, 1)),
            *(placed(0.04 * side, -0.04, 0.04, (0.5 * side, -0.7, 0.5)) for side in (-1, 1)),
        ]
        time, peak_s = grid(0.9), traits.normal(0.36, 0.03)

        def wave(at_s: float, rise_s: float, fall_s: float) -> Array:
            return np.exp(-0.5 * ((time - at_s) / np.where(time < at_s, rise_s, fall_s)) ** 2)

        p3b, p3a = _P3B_NAM * wave(peak_s, 0.055, 0.11), _P3A_NAM * wave(peak_s - 0.07, 0.035, 0.05)
        n2 = -_N2_NAM * wave(peak_s - 0.15, 0.025, 0.025)
        size = self.person.effect * traits.lognormal(0, 0.15)
        self._waves = size * np.column_stack([p3b, p3b, p3a, n2, n2])
        self._luminances: dict[str, float] = {}
        self._last_s = -math.inf
        self._timeline = Timeline(len(self.dipoles))

    def perceive(self, percept: Percept, reaction_s: float) -> None:
        for intent in self.intents:
            if isinstance(intent, Attend) and (sight := percept.sights.get(intent.name)):
                step = sight.luminance - self._luminances.get(intent.name, 0.0)
                if step > _LEAST_STEP and not sight.flicker_hz:
                    self._respond(percept.time)
        self._luminances = {name: sight.luminance for name, sight in percept.sights.items()}

    def _respond(self, time: float) -> None:
        recovered = 1 - math.exp((self._last_s - time) / _RECOVERY_S)
        self._last_s = time
        if self.noise.random() > _LAPSES:
            size = recovered * self.noise.lognormal(0, 0.3)
            self._timeline.add(time + self.noise.normal(0, _JITTER_S), size * self._waves)

    def brain(self, times: Array) -> Array:
        return self._timeline.at(times)
