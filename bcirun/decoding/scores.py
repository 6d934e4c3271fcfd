"""How good a decoder is, and how good guessing would look."""

import math
from collections import Counter
from collections.abc import Sequence

from scipy import stats


def bits_per_minute(accuracy: float, classes: int, trial_s: float) -> float:
    """The information transfer rate of Wolpaw et al. (2002); 0 at or below chance."""
    if accuracy <= 1 / classes:
        return 0.0
    bits = math.log2(classes) + accuracy * math.log2(accuracy)
    if accuracy < 1:
        bits += (1 - accuracy) * math.log2((1 - accuracy) / (classes - 1))
    return bits * 60 / trial_s


def significance_bound(trials: int, chance: float, alpha: float = 0.05) -> float:
    """The accuracy that guessing exceeds with probability `alpha`.

    The one-sided adjusted Wald bound of Müller-Putz et al. (2008).
    """
    centre = (trials * chance + 2) / (trials + 4)
    spread = math.sqrt(centre * (1 - centre) / (trials + 4))
    return min(1.0, centre + float(stats.norm.ppf(1 - alpha)) * spread)


def selection_metrics(
    truths: Sequence[str], decisions: Sequence[str | None], classes: int, trial_s: float
) -> dict[str, float]:
    """Accuracy beside chance. A trial without a decision counts as wrong."""
    if not truths:
        return {}
    trials = len(truths)
    accuracy = sum(t == d for t, d in zip(truths, decisions, strict=True)) / trials
    # With unequal classes, always naming the commonest beats guessing; the bound allows for that.
    commonest = max(Counter(truths).values()) / trials
    return {
        "accuracy": accuracy,
        "chance": 1 / classes,
        "significant_above": significance_bound(trials, max(1 / classes, commonest)),
        "trials": trials,
        "bits_per_minute": bits_per_minute(accuracy, classes, trial_s),
    }
