"""After a free choice only the participant knows whether it was decoded rightly, and is asked."""

from collections.abc import Generator, Sequence

from bcirun import Instruct, Mark, Metrics, Outcome, Press, Reply, Scene, Show, Step

_LONGEST_S = 5.0


def ask_for_report(
    question: Scene, keys: tuple[str, str], simulated_right: bool
) -> Generator[Step, Reply, float]:
    """Wait for the key for "right" or "wrong", mark it, and return the seconds that it took."""
    right, wrong = keys
    yield Instruct(Press(right if simulated_right else wrong))
    reply = yield Show(question, _LONGEST_S, keys=keys)
    if pressed := [key for key in reply.keys if key in keys]:
        yield Mark("report/right" if pressed[0] == right else "report/wrong")
    return reply.seconds


def report_metrics(outcomes: Sequence[Outcome]) -> Metrics:
    if reports := [m.label == "right" for o in outcomes for m in o.signal.marked("report")]:
        return {"reported_accuracy": sum(reports) / len(reports), "reports": len(reports)}
    return {}
