"""Trains again during a run, in a process of its own so that nothing waits for it."""

import os
from collections.abc import Sequence
from contextlib import nullcontext
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

from bcirun.analysis.training import fit
from bcirun.core.errors import RunError
from bcirun.decoding.model import Model
from bcirun.plugins.registry import make_task, model_from_bytes
from bcirun.recording.files import read
from bcirun.recording.reader import Opener, read_native
from bcirun.recording.writer import Writer
from bcirun.runner.child import Child


def _refit(model: Model, earlier: Sequence[Path], path: Path, opener: Opener | None) -> bytes | str:
    """The new model, or why there is none."""
    try:
        recordings = [*map(read, earlier), read_native(path, opener)]
        signals = [recording.signal() for recording in recordings]
        new = fit(make_task(model.paradigm, model.settings), signals, model.layout)
        names = tuple(recording.path.name for recording in recordings)
        return replace(new, training_files=names, simulated=model.simulated).to_bytes()
    except Exception as error:  # whatever goes wrong, the run carries on with the old model
        return str(error).partition("\n")[0] or type(error).__name__


def _serve(pipe: Connection, content: bytes, earlier: Sequence[Path], path: Path) -> None:
    if hasattr(os, "nice"):
        os.nice(10)
    model = model_from_bytes(content)
    while pipe.recv():
        pipe.send(_refit(model, earlier, path, None))


class Refitter:
    """Under virtual time there is nothing to keep up with, so it fits on the spot."""

    def __init__(
        self, model: Model, earlier: Sequence[Path], writer: Writer, virtual: bool
    ) -> None:
        self._job, self._writer = (model, earlier, writer.path), writer
        self._wanted = self._busy = False
        self._virtual = virtual
        self._worker = None
        if not virtual:
            self._worker = Child("refit", _serve, model.to_bytes(), earlier, writer.path)

    def request(self) -> None:
        self._wanted = True

    def result(self) -> bytes | str | None:
        """A new model, the reason why a refit failed, or None while there is nothing new."""
        try:
            if self._worker and self._busy and self._worker.poll():
                self._busy = False
                answer: bytes | str = self._worker.receive()
                return answer
            if self._wanted and not self._busy:
                self._wanted = False
                self._writer.commit()
                if self._virtual:
                    return _refit(*self._job, lambda: nullcontext(self._writer.file))
                if self._worker:
                    self._worker.send(True)
                    self._busy = True
        except RunError as error:
            self.close()
            return error.cause
        return None

    def close(self) -> None:
        if self._worker:
            self._worker.close(wait_s=0)
            self._worker = None
