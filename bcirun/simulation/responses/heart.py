"""The heartbeat. It follows the breath, slows at a cue to move, and quickens after a movement."""

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.intents import Move
from bcirun.simulation.percept import Percept
from bcirun.simulation.response import Organ, Response
from bcirun.simulation.timeline import Timeline, grid

# The waves P, Q, R, S and T: size in µV, then time and width in seconds.
_WAVES = ((120, 0.08, 0.022), (-110, 0.215, 0.008), (1000, 0.24, 0.011), (-220, 0.268, 0.009),
          (280, 0.5, 0.045))  # fmt: skip
_SLOWING_BPM = 2.0
_QUICKENING_BPM = {"execute": 5.0, "imagine": 3.0, "withhold": 0.0}
_BREATH_BPM, _BREATH_HZ = 2.0, 0.23


def _bump(peak_s: float, width_s: float, seconds: float) -> Array:
    return np.asarray(np.exp(-0.5 * ((grid(seconds) - peak_s) / width_s) ** 2))


class Heart(Response):
    def setup(self, traits: np.random.Generator) -> None:
        self.resting_bpm = traits.uniform(60, 78)
        self._beat = np.sum([uv * _bump(at_s, width_s, 0.7) for uv, at_s, width_s in _WAVES], 0)
        self._next_beat: float | None = None
        self._change_bpm, self._ecg = Timeline(), Timeline()

    def perceive(self, percept: Percept, reaction_s: float) -> None:
        for intent in percept.intents or ():
            if isinstance(intent, Move):
                quickening = _QUICKENING_BPM[intent.effort] * _bump(3.0, 1.0, 7)
                self._change_bpm.add(percept.time, quickening - _SLOWING_BPM * _bump(1.0, 0.5, 7))

    def body(self, organ: Organ, times: Array) -> Array | None:
        if organ != "ecg":
            return None
        beat = float(times[0]) if self._next_beat is None else self._next_beat
        while beat <= times[-1]:
            self._ecg.add(beat, self._beat)
            bpm = self.resting_bpm + _BREATH_BPM * np.sin(2 * np.pi * _BREATH_HZ * beat)
            bpm += self._change_bpm.at(np.array([beat + 0.6]))[0, 0] + self.noise.normal(0, 0.7)
            beat += 60 / bpm
        self._next_beat = beat
        return self._ecg.at(times)
