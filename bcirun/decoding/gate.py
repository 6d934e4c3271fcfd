"""Dwell time and refractory period, which make commands of a continuous output.

After Townsend et al. (2004).
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bcirun.core.arrays import Array
from bcirun.decoding.parts import part

NOTHING = -1


@part("gate")
class Gate:
    """Fires when one choice has lasted `dwell` steps, then ignores the next `refractory` steps."""

    dwell: int
    refractory: int
    repeats: bool = False
    """Whether a choice that is held fires again; otherwise it must be let go first."""

    def start(self) -> Callable[[Array], list[int]]:
        """A function from successive choices, whole numbers or NOTHING, to the rows that fire."""
        seen, held, counts_from, deaf_until, spent = 0, NOTHING, 0, 0, False

        def run(choices: Array) -> list[int]:
            nonlocal seen, held, counts_from, deaf_until, spent
            fired = []
            edges = [0, *(np.flatnonzero(np.diff(choices)) + 1).tolist(), len(choices)]
            for start, stop in pairwise(edges) if len(choices) else ():
                if choices[start] != held:
                    held, counts_from, spent = choices[start], seen + start, False
                while held != NOTHING and not spent:
                    due = max(counts_from, deaf_until) + self.dwell - 1
                    if due >= seen + stop:
                        break
                    fired.append(due - seen)
                    deaf_until, spent = due + 1 + self.refractory, not self.repeats
            seen += len(choices)
            return fired

        return run

    def crossings(self, output: Array, threshold: float) -> Array:
        """The steps of a whole output at which it fires."""
        return np.array(self.start()(np.where(output >= threshold, 0, NOTHING)), int)
