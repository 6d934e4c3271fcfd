"""What the brain does regardless: 1/f activity everywhere, and alpha at the back."""

import numpy as np
from scipy import signal as dsp

from bcirun.core.arrays import Array
from bcirun.simulation.response import Dipole, Response, Rhythm

_SOURCES = 100
_MOMENT_NAM = 30.0
_ALPHA_NAM = 25.0


class Background(Response):
    def setup(self, traits: np.random.Generator) -> None:
        outward = traits.standard_normal((_SOURCES, 3))
        outward[:, 2] = np.abs(outward[:, 2]) - 0.3
        outward /= np.linalg.norm(outward, axis=1, keepdims=True)
        places = outward * traits.uniform(0.045, 0.07, (_SOURCES, 1)) + (0, 0, 0.04)
        self.dipoles = [Dipole(tuple(place), tuple(traits.standard_normal(3))) for place in places]
        # A pole and a zero for each factor of nine in frequency approximate a slope of 1/f.
        poles, zeros = (np.exp(-2 * np.pi * hz * 9.0 ** np.arange(3) / self.rate_hz)
                        for hz in (0.4, 1.2))  # fmt: skip
        self._filter = dsp.zpk2tf(zeros, poles, 1.0)
        impulse = dsp.lfilter(*self._filter, dsp.unit_impulse(round(10 * self.rate_hz)))
        self._gain = _MOMENT_NAM / np.linalg.norm(impulse)
        self._state = np.zeros((3, _SOURCES))

    def brain(self, times: Array) -> Array:
        white = self.noise.standard_normal((len(times), _SOURCES))
        pink, self._state = dsp.lfilter(*self._filter, white, axis=0, zi=self._state)
        return np.asarray(pink * self._gain)


class Alpha(Response):
    def setup(self, traits: np.random.Generator) -> None:
        self.dipoles = [Dipole((x, -0.05, 0.07), (x * 10, -0.8, -0.3)) for x in (-0.025, 0.025)]
        self._rhythm = Rhythm(traits.uniform(9, 11.5), 1.5, self.rate_hz, self.noise, count=2)
        self._moment_nam = _ALPHA_NAM * traits.uniform(0.7, 1.3)

    def brain(self, times: Array) -> Array:
        return self._rhythm.next(len(times)) * self._moment_nam
