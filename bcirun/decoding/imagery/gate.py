"""The rest state: holds the output at zero while the person does nothing."""

from collections.abc import Callable

import numpy as np
from scipy.special import expit

from bcirun.core.arrays import Array
from bcirun.decoding.parts import part

_FAINT = 0.05  # below this no drive moves anything, however still the person's rest is
_FULL_QUANTILE = 0.75


def _drive(direction: Array | float, activity: Array | float) -> Array:
    """The probability of the second task less that of the first, with rest as the third state."""
    return np.asarray(np.tanh(direction / 2) * expit(activity))


@part("rest-gate")
class RestGate:
    """Turns the log odds of one task over the other, and of either over rest, into an output."""

    resting: Array
    """Evenly spaced quantiles of the size of the drive at rest."""
    full: float
    """The drive that gives an output of 1."""
    anchor: float
    """The mean activity at rest, each window weighted by its probability of being rest."""
    memory: int
    stillness: float = 0.8
    """The share of windows at rest whose output is 0."""

    @classmethod
    def fit(cls, direction: Array, activity: Array, at_rest: Array, memory: int) -> "RestGate":
        """From the held-out log odds of windows at rest and in the tasks."""
        sizes = np.abs(_drive(direction, activity))
        return cls(
            np.quantile(sizes[at_rest], np.linspace(0, 1, 101)),
            float(np.quantile(sizes[~at_rest], _FULL_QUANTILE)),
            float(np.average(activity[at_rest], weights=expit(-activity[at_rest]) + 1e-12)),
            memory,
        )

    def start(self) -> Callable[[float, float], float]:
        threshold = max(float(np.quantile(self.resting, self.stillness)), _FAINT)
        threshold *= self.stillness > 0
        span, drift = max(self.full - threshold, self.full / 4, _FAINT), 0.0

        def gate(direction: float, activity: float) -> float:
            # In a long rest the features are re-centred on rest itself, which then looks like
            # work. Following the windows that seem most like rest undoes that.
            nonlocal drift
            activity -= drift
            drift += float(expit(-activity)) * (activity - self.anchor) / self.memory
            drive = float(_drive(direction, activity))
            excess = abs(drive) - threshold
            return float(np.copysign(min(excess / span, 1.0), drive)) if excess > 0 else 0.0

        return gate
