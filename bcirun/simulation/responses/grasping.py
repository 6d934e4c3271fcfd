"""A movement of the right hand: its slow cortical potentials, the forearm's EMG and the glove."""

import zlib

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.intents import Move
from bcirun.simulation.percept import Percept
from bcirun.simulation.response import ORGAN_COLUMNS, Dipole, Organ, Response
from bcirun.simulation.timeline import Timeline, grid

_PATCHES = 12
_SHARED_NAM = (45.0, 30.0) + (0.0,) * _PATCHES
_GESTURE_NAM = 5.0
_PHASES_S = np.array([0.0, 0.25, 0.5, 0.8, 1.1])
_EMG_UV, _EMG_LEAD_S = 150.0, 0.04
_CLOSING_S = 0.5


def _bump(time_s: Array, width_s: float) -> Array:
    return np.asarray(np.exp(-((time_s / width_s) ** 2) / 2))


def _ease(progress: Array) -> Array:
    """From 0 to 1 with the least jerk, as limbs move (Flash and Hogan 1985)."""
    x = np.clip(progress, 0, 1)
    return np.asarray(x**3 * (10 - 15 * x + 6 * x**2))


class Grasping(Response):
    """Every gesture has a negativity of some µV at its onset, and then a positive rebound.

    Gestures differ by 1 to 2 µV rms, in a way that is each person's own. At that size the decoder
    of Höller (2018) scores about what it did on people.
    """

    def setup(self, traits: np.random.Generator) -> None:
        # The supplementary motor area and the left motor cortex serve every gesture. Patches of
        # the premotor, sensorimotor and parietal cortex around them tell gestures apart.
        patches = traits.normal((-25, 5, 55), (20, 22, 0), (_PATCHES, 3))
        outward = np.vstack([traits.normal([(0, 25, 58), (-35, 5, 53)], 2), patches])
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        places = outward * np.array([0.063] * 2 + [0.072] * _PATCHES)[:, None] + (0, 0, 0.04)
        outward[1, 1] += 0.6  # the wall of the central sulcus, which MEG sees
        outward[2:] = traits.standard_normal((_PATCHES, 3))
        self.dipoles = [Dipole(tuple(p), tuple(d)) for p, d in zip(places, outward, strict=True)]
        self._size = traits.uniform(0.8, 1.2)
        self._habits = int(traits.integers(2**32))
        self._moments, self._tension = Timeline(len(places)), Timeline()
        self._bend = Timeline(ORGAN_COLUMNS["glove"])

    def perceive(self, percept: Percept, reaction_s: float) -> None:
        for intent in percept.intents or ():
            if isinstance(intent, Move) and (intent.limb, intent.effort) == (
                "right_hand",
                "execute",
            ):
                self._move(intent, percept.time, reaction_s)

    def _move(self, move: Move, time: float, reaction_s: float) -> None:
        habit = np.random.default_rng([self._habits, zlib.crc32(move.gesture.encode())])
        since_s = grid(reaction_s + max(move.seconds, 2.0) + 1.0) - reaction_s
        shared = 0.5 * _bump(since_s - 0.9, 0.3) - _bump(since_s - 0.05, 0.25)
        phases = _bump(since_s[:, None] - _PHASES_S, 0.15)
        own = phases @ habit.normal(0, _GESTURE_NAM, (len(_PHASES_S), len(self.dipoles)))
        size = self.person.effect * self._size * self.noise.lognormal(0, 0.25, len(self.dipoles))
        after_cue = _ease((since_s + reaction_s) / 0.2)[:, None]
        self._moments.add(time, (np.outer(shared, _SHARED_NAM) + own) * size * after_cue)

        closing_s = _CLOSING_S * self.noise.uniform(0.8, 1.2)
        held = _ease(since_s / closing_s) - _ease((since_s - move.seconds) / closing_s)
        posture = habit.uniform(0, 0.8, ORGAN_COLUMNS["glove"]) * self.noise.uniform(0.85, 1.15)
        self._bend.add(time, np.outer(held, posture))
        active = _ease((since_s + _EMG_LEAD_S) / 0.06) - _ease((since_s - move.seconds) / 0.2)
        self._tension.add(time, _EMG_UV * active * (0.4 + 0.6 * _bump(since_s - 0.15, 0.25)))

    def brain(self, times: Array) -> Array:
        return self._moments.at(times)

    def body(self, organ: Organ, times: Array) -> Array | None:
        if organ == "emg":
            return np.asarray(
                self._tension.at(times) * self.noise.normal(size=(len(times), 1)) * (1, 0)
            )
        return self._bend.at(times) if organ == "glove" else None
