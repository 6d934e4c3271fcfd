"""The operator's terminal. Everything here goes to stderr, leaving stdout to the results."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeRemainingColumn

from bcirun.runner.operator import Operator, Status

_REDRAW_S = 0.5


class Terminal(Operator):
    def __init__(self, yes: bool = False) -> None:
        self._yes = yes
        self._console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)

    def say(self, text: str) -> None:
        self._console.print(text)

    def warn(self, text: str) -> None:
        self._console.print(f"Warning: {text}", style="yellow")

    def confirm(self, warning: str, question: str) -> bool:
        self.warn(warning)
        try:
            return self._yes or click.confirm(question, err=True)
        except click.Abort:
            self.say("")
            return False

    def _bar(self, auto_refresh: bool = True) -> Progress:
        return Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeRemainingColumn(),
            console=self._console,
            transient=True,
            auto_refresh=auto_refresh,
            disable=not self._console.is_terminal,
        )

    @contextmanager
    def progress(self, title: str) -> Iterator[Callable[[float], None]]:
        with self._bar() as bar:
            task = bar.add_task(title, total=1.0)
            yield lambda done: bar.update(task, completed=done)

    @contextmanager
    def watching(self, status: Status) -> Iterator[Callable[[], str | None]]:
        with self._bar(auto_refresh=False) as bar:
            task = bar.add_task(status.title, total=status.planned_s)
            drawn_s, pause = 0.0, None

            def update() -> None:
                nonlocal drawn_s, pause
                if status.pause != pause:
                    pause = status.pause
                    self.say(f"Paused: {pause}." if pause else "Resumed.")
                if status.elapsed_s - drawn_s >= _REDRAW_S:
                    drawn_s = status.elapsed_s
                    bar.update(task, completed=drawn_s, refresh=True)

            yield update
