"""The switch: a detector, a threshold and a gate; and how it is trained."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.events import Decision
from bcirun.decoding.decoder import LATEST_EVENT_S, Decoding
from bcirun.decoding.filters import Filter, chain
from bcirun.decoding.gate import NOTHING, Gate
from bcirun.decoding.parts import part
from bcirun.decoding.switch.course import FEWEST_CUES, Course
from bcirun.decoding.switch.detector import Detector, Standardise, steps
from bcirun.decoding.switch.tuning import Budget, HeldOut
from bcirun.decoding.windows import Window


@part("switch")
class Switch:
    """Gives an `output` at each step and an `activation` when it fires, without any event.

    The output is 0 on average without control, and 1 at the level that meets the budget. Each cue
    is also answered, by whether an activation fell into its window.
    """

    detector: Detector
    held_out: HeldOut
    answers: tuple[str, str]
    """For a cue with an activation, and for one without."""
    chosen: Mapping[str, tuple[float, float]]
    """For the record, the bands and segments that training chose."""
    level: float = 1.0
    gate: Gate = Gate(1, 0)
    threshold: float = 1.0

    def tuned(self, budget: Budget, threshold: float = 1.0) -> "Switch":
        level, gate = self.held_out.tune(budget)
        return replace(self, level=level, gate=gate, threshold=threshold)

    def start(self, rate_hz: float) -> Decoding:
        return _Switching(self, rate_hz)


class _Switching:
    def __init__(self, switch: Switch, rate_hz: float) -> None:
        self._switch = switch
        self._detect, self._gate = switch.detector.start(), switch.gate.start()
        self._window = Window.of(switch.held_out.window_s, rate_hz)
        self._memory = self._window.stop - min(self._window.start, 0) + LATEST_EVENT_S * rate_hz
        self._samples = self._steps = 0
        self._cues: list[int] = []
        self._recent: list[Decision] = []

    def notice(self, name: str, sample: int) -> None:
        if name == "cue":
            self._cues.append(sample)

    def push(self, block: Array) -> list[Decision]:
        switch, decisions = self._switch, []
        values = self._detect(block) / switch.level
        fired = self._gate(np.where(values >= switch.threshold, 0, NOTHING))
        for row, value in enumerate(values.tolist()):
            sample = (self._steps + row + 1) * switch.detector.step
            if np.isfinite(value):
                decisions.append(Decision("output", None, value, sample))
            if row in fired:
                decisions.append(Decision("activation", switch.answers[0], value, sample))
        self._recent = [d for d in self._recent if d.sample >= self._samples - self._memory]
        self._recent += decisions
        self._steps, self._samples = self._steps + len(values), self._samples + len(block)
        due = [cue for cue in self._cues if cue + self._window.stop <= self._samples]
        self._cues = [cue for cue in self._cues if cue not in due]
        return sorted([*decisions, *map(self._answer, due)], key=lambda decision: decision.sample)

    def _answer(self, cue: int) -> Decision:
        start, stop = cue + self._window.start, cue + self._window.stop
        inside = [decision for decision in self._recent if start <= decision.sample <= stop]
        hit = any(decision.kind == "activation" for decision in inside)
        label = self._switch.answers[0 if hit else 1] if inside else None
        return Decision("trial", label, max((d.value for d in inside), default=0.0), stop, cue)


@dataclass(frozen=True, eq=False)
class Fitted:
    frontend: Filter
    readout: Filter
    output: Array
    """The readout's value at every step of the course, (steps, 1)."""
    chosen: Mapping[str, tuple[float, float]] = field(default_factory=dict)


@dataclass(frozen=True)
class Method:
    fit: Callable[[Array], Fitted]
    """Learns from the steps that a mask allows."""
    warm_up_s: float
    transfers: bool
    """Given executed and imagined runs, whether it learns from the executed ones alone."""
    folds: int = 10
    """Fewer are quicker, but give weaker detectors than the final one, and so a high threshold."""


def train_switch(course: Course, methods: Sequence[Method], answers: tuple[str, str]) -> Switch:
    """The switch, yet to be `tuned`, of the method that does best on held-out cues.

    Given executed and imagined runs, only the imagined ones choose the method and tune it.
    """
    switches = (_train(course, method, answers) for method in methods)
    return max(switches, key=lambda switch: switch.held_out.merit())


def _train(course: Course, method: Method, answers: tuple[str, str]) -> Switch:
    ready = course.ready(method.warm_up_s)

    def scale(fitted: Fitted, allowed: Array) -> Standardise:
        # A detector fitted to few trials pushes their no-control time down as it lifts the cues.
        # The mean over both stays put, so it is the zero that detectors have in common.
        rest = Standardise.fit(fitted.output[allowed & ready & course.idle])
        return replace(rest, mean=fitted.output[allowed & ready].mean(axis=0))

    executed = course.executed[(course.attempts.cues_s / course.step_s).astype(int)]
    transfer = method.transfers and executed.sum() >= FEWEST_CUES
    allowed = course.executed if transfer else np.ones(len(ready), bool)
    fitted = method.fit(allowed)
    output = scale(fitted, allowed)(fitted.output)
    for held in () if transfer else course.folds(method.folds):
        if not course.executed[held].all():
            without = method.fit(~held)
            output[held] = scale(without, ~held)(without.output)[held]

    counted = ready & ~course.executed
    to_rest = Standardise.fit(output[counted & course.idle])
    readout = chain(fitted.readout, scale(fitted, allowed), to_rest)
    detector = Detector(fitted.frontend, readout, course.step, steps(method.warm_up_s))
    values = np.where(counted, to_rest(output)[:, 0], -np.inf)
    held_out = HeldOut(values, course.attempts.cues_s[~executed], course.window_s, course.step_s)
    return Switch(detector, held_out, answers, fitted.chosen)
