"""Does this person have control? The leading score, its interval, and what guessing would get."""

from collections.abc import Sequence
from dataclasses import dataclass

from scipy import stats

from bcirun.analysis.results import RunResult, pooled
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
    p: float | None = None
    """How often guessing does as well."""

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


def verdict_on(runs: Sequence[RunResult]) -> Verdict | None:
    outcomes = [run.outcome for run in runs]
    truths = [trial.truth for trial in runs[0].task.paradigm.scored_trials(outcomes)]
    return judge(runs[0].metrics if len(runs) == 1 else pooled(runs), outcomes, truths)


def judge(
    metrics: Metrics, outcomes: Sequence[Outcome] = (), truths: Sequence[str] = ()
) -> Verdict | None:
    if (score := leading_score(metrics)) is None:
        return None
    value, known = float(metrics[score]), numbers(metrics)
    if score == "auc":
        return _on_flashes(value, *map(len, flash_scores(outcomes)))
    count, chance = int(known.get("trials", 0)), known.get("chance")
    interval = scores.proportion_interval(value, count) if count else None
    if not count or chance is None:
        return Verdict(score, value, interval, chance, known.get("significant_above"), count)
    # Exact, because with few trials `significant_above` errs both ways: it passes 4 of 4 between
    # two classes, and fails 2 of 5 among 36.
    rate = chance
    if score == "accuracy" and len(truths) == count and chance:
        rate = max(chance, scores.guessing_rate(truths, round(1 / chance)))
    elif score == "tpr":  # its chance is itself estimated, and is 0 without a false activation
        rate = max(chance, (count * chance + 1) / (count + 2))
    guesses = stats.binom(count, rate)
    bound, p = float(guesses.ppf(0.95)) / count, float(guesses.sf(round(value * count) - 1))
    return Verdict(score, value, interval, chance, bound, count, p)


def _on_flashes(area: float, targets: int, others: int) -> Verdict:
    if not (targets and others):
        return Verdict("auc", area, None, 0.5, None, 0)
    bound, limits = scores.auc_bound(targets, others), scores.auc_interval(area, targets, others)
    p = float(stats.norm.sf(area, 0.5, scores.auc_spread(targets, others)))
    return Verdict("auc", area, limits, 0.5, bound, targets + others, p)
