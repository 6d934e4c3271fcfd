"""Moving the feet: beta falls over the foot area and then rebounds, and the shin's muscle works.

Sizes and times are near the group means of Solís Escalante (2012, section 2.3).
"""

import numpy as np
from scipy import signal as dsp

from bcirun.core.arrays import Array
from bcirun.core.intents import Move
from bcirun.simulation.percept import Percept
from bcirun.simulation.response import Dipole, Organ, Response, Rhythm
from bcirun.simulation.timeline import RATE_HZ, Timeline, grid

_MOMENT_NAM = 11.0
_WIDTH_HZ = 6.0
_ERD = {"execute": 0.55, "imagine": 0.35, "withhold": 0.3}  # shares of the source's power
_ERS = {"execute": 4.5, "imagine": 2.8, "withhold": 1.8}
_WITHHELD_IMAGERY = 0.75
_WITHHELD_S, _WITHHELD_PEAK_S = 0.25, 0.4  # a brief ERD, and a peak about 1 s after the cue
_EMG_UV = 120.0


def _plateau(seconds: float, ramp_s: float) -> Array:
    time = grid(seconds)
    return np.asarray(np.sin(np.pi / 2 * np.minimum(np.minimum(time, seconds - time) / ramp_s, 1)))


class Feet(Response):
    def setup(self, traits: np.random.Generator) -> None:
        place = (traits.normal(0, 0.003), traits.normal(0.012, 0.004), 0.107)
        self.dipoles = [Dipole(place, (traits.normal(0, 0.15), 0.55, 1.0))]
        self.beta_hz = traits.uniform(18, 28)
        self.peak_s = traits.uniform(0.7, 1.1)
        """From the end of a movement to the peak of its rebound."""
        self.rebound = _ERS["execute"] * self.person.effect * traits.lognormal(0, 0.15)
        """The mean rise of the source's power at that peak, after an executed movement."""
        self._rhythm = Rhythm(self.beta_hz, _WIDTH_HZ, self.rate_hz, self.noise)
        self._muscle = dsp.butter(2, (20, 200), "bandpass", fs=RATE_HZ, output="sos")
        self._imagining = False
        self._rise, self._fall, self._emg = Timeline(), Timeline(), Timeline()

    def perceive(self, percept: Percept, reaction_s: float) -> None:
        for intent in percept.intents or ():
            if isinstance(intent, Move) and intent.limb == "feet":
                self._move(intent, percept.time + reaction_s)

    def _move(self, move: Move, onset: float) -> None:
        size = self.rebound * _ERS[move.effort] / _ERS["execute"]
        if move.effort == "withhold":
            seconds, peak_s = _WITHHELD_S, _WITHHELD_PEAK_S
            size *= _WITHHELD_IMAGERY if self._imagining else 1
        else:
            seconds = max(move.seconds + self.noise.normal(0, 0.12), 0.2)
            peak_s = self.peak_s * self.noise.lognormal(0, 0.1)
            self._imagining = move.effort == "imagine"
        depth = -np.log1p(-_ERD[move.effort]) * self.person.effect
        self._fall.add(onset - 0.1, depth * _plateau(seconds + 0.3, 0.2))
        phase = grid(5 * peak_s) / peak_s
        rebound = (phase * np.exp(1 - phase)) ** 4
        self._rise.add(onset + seconds, size * self.noise.lognormal(-0.045, 0.3) * rebound)
        if move.effort == "execute":
            firing = dsp.sosfilt(self._muscle, self.noise.standard_normal(len(grid(seconds))))
            self._emg.add(onset, _EMG_UV * firing / firing.std() * _plateau(seconds, 0.05))

    def brain(self, times: Array) -> Array:
        power = (1 + self._rise.at(times)) * np.exp(-self._fall.at(times))
        return np.asarray(_MOMENT_NAM * np.sqrt(power) * self._rhythm.next(len(times)))

    def body(self, organ: Organ, times: Array) -> Array | None:
        return self._emg.at(times) * np.array([0, 1]) if organ == "emg" else None
