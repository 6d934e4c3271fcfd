"""The person at the keyboard, as the runner sees them."""

import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field

from bcirun.analysis.training import Progress
from bcirun.core.events import Decision, Event
from bcirun.runner.messages import Health


@dataclass
class Status:
    """How a run is going. It is updated in place after every flip."""

    title: str
    planned_s: float
    planned_trials: int
    elapsed_s: float = 0.0
    dropped_frames: int = 0
    pause: str | None = None
    events: list[Event] = field(default_factory=list)
    decisions: list[Decision] = field(default_factory=list)
    streams: Mapping[str, Health] = field(default_factory=dict)


class Operator:
    """This one agrees to everything and is told only of warnings. The CLI has a talkative one."""

    def say(self, text: str) -> None:
        pass

    def warn(self, text: str) -> None:
        warnings.warn(text, stacklevel=2)

    def confirm(self, warning: str, question: str) -> bool:
        self.warn(warning)
        return True

    @contextmanager
    def progress(self, title: str) -> Iterator[Progress]:
        yield lambda _: None

    @contextmanager
    def watching(self, status: Status) -> Iterator[Callable[[], str | None]]:
        """Yields a function that is called after each flip, and so must be quick.

        It returns "pause" for as long as the run is to hold, "stop" to end it, or None.
        """
        yield lambda: None
