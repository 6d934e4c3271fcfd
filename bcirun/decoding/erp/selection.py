"""From the evidence of single flashes to the item that was attended."""

from collections.abc import Mapping, Sequence
from typing import Literal, TypeAlias

import numpy as np
from scipy.special import softmax

from bcirun.core.arrays import Array
from bcirun.decoding.parts import part

Pooling: TypeAlias = Literal["scores", "epochs"]


@part("erp-selection")
class Selection:
    """What can be chosen and when a trial is over. None of it needs training."""

    items: tuple[str, ...]
    groups: Mapping[str, Sequence[int]]
    """For each name of a flash, the items that it lights up."""
    repetitions: int
    """Of each group, in a whole trial."""
    confidence: float
    """The posterior that ends a trial early; 1 never does."""
    silence_s: float
    """A trial with flashes missing ends this long after the last one."""

    def choose(self, evidence: Mapping[str, float]) -> tuple[str | None, float]:
        """The likeliest item and its posterior, from each group's log likelihood ratio."""
        if not evidence:
            return None, 0.0
        totals: Array = np.zeros(len(self.items))
        for group, log_ratio in evidence.items():
            totals[list(self.groups[group])] += log_ratio
        return self.items[int(totals.argmax())], float(softmax(totals).max())

    def is_complete(self, flashes: int) -> bool:
        return flashes >= self.repetitions * len(self.groups)

    def is_certain(self, flashes: int, posterior: float) -> bool:
        """Never within the first repetition, so that one artifact cannot decide."""
        return flashes >= len(self.groups) and self.confidence < 1 and posterior >= self.confidence
