"""What each of the simulated participant's responses provides."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np
from scipy import signal as dsp

from bcirun.core.arrays import Array
from bcirun.core.intents import Intent
from bcirun.core.rig import Participant
from bcirun.simulation.percept import Percept

Vector: TypeAlias = tuple[float, float, float]
Organ: TypeAlias = Literal["emg", "ecg", "glove", "gaze", "blink"]
ORGAN_COLUMNS: dict[Organ, int] = {"emg": 2, "ecg": 1, "glove": 14, "gaze": 2, "blink": 1}
"""EMG is the forearm's and the shin's, in µV, as is ECG. The glove's sensors bend from 0 to 1,
gaze is in degrees, and the eyelid closes from 0 to 1."""


@dataclass(frozen=True)
class Dipole:
    position_m: Vector
    """In head coordinates, inside a brain of radius 0.08 around (0, 0, 0.04)."""
    direction: Vector


class Response:
    """One system of the brain or body. Each subclass in `responses/` is part of every participant.

    Task responses of the brain scale with `person.effect`; those of the body do not.
    """

    dipoles: Sequence[Dipole] = ()

    def __init__(
        self,
        person: Participant,
        rate_hz: float,
        traits: np.random.Generator,
        noise: np.random.Generator,
    ) -> None:
        """`traits` gives the same numbers whenever this person comes; `noise` never does."""
        self.person, self.rate_hz, self.noise = person, rate_hz, noise
        self.intents: tuple[Intent, ...] = ()
        """What the participant is doing now."""
        self.setup(traits)

    def setup(self, traits: np.random.Generator) -> None:
        """Draw this person's traits and place the dipoles."""

    def perceive(self, percept: Percept, reaction_s: float) -> None:
        """Take each frame. `reaction_s` is this instruction's, the same for all responses."""

    def brain(self, times: Array) -> Array:
        """The dipoles' moments, (samples, dipoles) in nAm, for successive blocks at `rate_hz`."""
        return np.zeros((len(times), len(self.dipoles)))

    def body(self, organ: Organ, times: Array) -> Array | None:
        """What this adds to an organ, (samples, columns), at any times."""
        return None


class Rhythm:
    """Narrow-band noise of unit variance, such as an alpha or beta rhythm."""

    def __init__(
        self, hz: float, width_hz: float, rate_hz: float, noise: np.random.Generator, count: int = 1
    ) -> None:
        self._filter = dsp.iirpeak(hz, hz / width_hz, fs=rate_hz)
        self._gain = np.sqrt(rate_hz / (np.pi * width_hz))
        self._state = np.zeros((2, count))
        self._noise = noise

    def next(self, samples: int) -> Array:
        """(samples, count)"""
        white = self._noise.standard_normal((samples, self._state.shape[1]))
        rhythm, self._state = dsp.lfilter(*self._filter, white, axis=0, zi=self._state)
        return np.asarray(rhythm * self._gain)
