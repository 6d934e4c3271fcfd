"""The simulated participant: the sum of all responses."""

import importlib
import pkgutil
import zlib

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.rig import Participant
from bcirun.simulation import responses
from bcirun.simulation.percept import Percept
from bcirun.simulation.response import ORGAN_COLUMNS, Organ, Response


def _response_types() -> list[type[Response]]:
    for module in pkgutil.iter_modules(responses.__path__):
        importlib.import_module(f"{responses.__name__}.{module.name}")
    return sorted(Response.__subclasses__(), key=lambda cls: cls.__name__)


class SimulatedParticipant:
    def __init__(self, person: Participant, rate_hz: float, occasion: int) -> None:
        """The same person on another `occasion` has the same traits and fresh noise."""
        self._person = person
        self._noise = np.random.default_rng([person.seed, occasion])
        self._reaction_s = person.reaction_s
        self.responses = []
        for cls in _response_types():
            # Seeded by name, so that adding a response leaves the others as they were.
            seed = [person.seed, zlib.crc32(cls.__name__.encode())]
            traits, noise = np.random.default_rng(seed), np.random.default_rng([*seed, 1, occasion])
            self.responses.append(cls(person, rate_hz, traits, noise))
        self.dipoles = [dipole for response in self.responses for dipole in response.dipoles]

    def perceive(self, percept: Percept) -> None:
        if percept.intents is not None:
            drawn_s = self._noise.normal(self._person.reaction_s, self._person.reaction_jitter_s)
            self._reaction_s = max(drawn_s, 0.05)
        for response in self.responses:
            if percept.intents is not None:
                response.intents = percept.intents
            response.perceive(percept, self._reaction_s)

    def brain(self, times: Array) -> Array:
        """(samples, dipoles), in nAm."""
        return np.hstack([r.brain(times) for r in self.responses if r.dipoles])

    def body(self, organ: Organ, times: Array) -> Array:
        total = np.zeros((len(times), ORGAN_COLUMNS[organ]))
        for response in self.responses:
            if (share := response.body(organ, times)) is not None:
                total += share
        return total
