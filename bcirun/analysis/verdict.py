"""Does this person have control? The leading score, its interval, and what guessing would get."""

from collections.abc import Sequence
from dataclasses import dataclass

from bcirun.analysis.tables import numbers
from bcirun.decoding import scores
from bcirun.plugins.outcome import Outcome
from bcirun.plugins.paradigm import Metrics

_SCORES = ("accuracy", "auc", "tpr")


@dataclass(frozen=True)
class Verdict:
    score: str
    """The metric's key."""
    value: float
    interval: tuple[float, float] | None
    """95%. None where the number of trials is unknown."""
    chance: float | None
    bound: float | None
    """What guessing exceeds with a probability of 5%."""
    count: int
    """The trials or flashes behind it."""

    @property
    def control(self) -> bool | None:
        """None if it cannot be told, as when even a perfect score could be luck."""
        return None if self.bound is None or self.bound >= 1 else self.value > self.bound + 1e-9


def leading_score(metrics: Metrics) -> str | None:
    """The key of the score that a paradigm puts first."""
    return next((key for key in numbers(metrics) if key in _SCORES), None)


def flash_scores(outcomes: Sequence[Outcome]) -> tuple[list[float], list[float]]:
    """The scores of the target flashes, and those of the others."""
    scored = [(f.truth, f.score) for o in outcomes for f in o.flashes if f.score is not None]
    return [s for t, s in scored if t == "target"], [s for t, s in scored if t == "nontarget"]


def judge(metrics: Metrics, outcomes: Sequence[Outcome]) -> Verdict | None:
    if (score := leading_score(metrics)) is None:
        return None
    value = float(metrics[score])
    if score == "auc":
        targets, others = map(len, flash_scores(outcomes))
        if not (targets and others):
            return Verdict(score, value, None, 0.5, None, 0)
        limits = scores.auc_interval(value, targets, others)
        bound = scores.auc_bound(targets, others)
        return Verdict(score, value, limits, 0.5, bound, targets + others)
    count, chance = int(metrics.get("trials", 0)), metrics.get("chance")
    given = metrics.get("significant_above")
    if given is None and count and chance is not None:
        given = scores.significance_bound(count, chance)
    if given is not None and count and chance is not None:
        # The usual bound is an approximation, which with few trials lets a lucky score through.
        exact = scores.exact_bound(count, chance)
        given = exact if given < value <= exact + 1e-9 else given
    interval = scores.proportion_interval(value, count) if count else None
    return Verdict(score, value, interval, chance, given, count)
