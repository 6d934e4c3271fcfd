"""Sound out, through PortAudio."""

import queue
from collections.abc import Callable
from typing import Any

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.errors import InputError
from bcirun.core.rig import Sound
from bcirun.core.steps import Play

# The buffer is filled from Python, so it must outlast the drawing of a frame or two.
_STEADY_LATENCY_S = 0.08


class Speaker:
    """Keeps the device open, so that starting a sound costs the frame nothing.

    All sounds of a run have the rate and channels of `example`. A new sound ends the last.
    """

    def __init__(
        self, settings: Sound, example: Play, warn: Callable[[str], None] | None = None
    ) -> None:
        """`warn` is told, on closing, if a sound that is the stimulus itself was interrupted."""
        self._warn = warn if example.essential else None
        self._breaks = 0
        self._requests: queue.SimpleQueue[Array] = queue.SimpleQueue()
        self._rest: Array = np.empty((0, 1))
        channels = example.samples.shape[1]
        try:
            import sounddevice

            self._stream = sounddevice.OutputStream(
                example.rate_hz,
                device=settings.device,
                channels=channels,
                dtype="float32",
                latency=_STEADY_LATENCY_S if example.essential else "low",
                callback=self._fill,
            )
            self._stream.start()
        except Exception as error:  # missing libraries and devices raise several kinds
            raise InputError(
                f"Cannot play sound on {channels} channels: {error}.",
                "Connect a sound device with that many, and name it under [sound] in the rig.",
            ) from error

    def play(self, sound: Play) -> None:
        self._requests.put(sound.samples)

    def _fill(self, out: Array, count: int, _: Any, status: Any) -> None:
        self._breaks += bool(status.output_underflow and len(self._rest))
        while not self._requests.empty():
            self._rest = self._requests.get()
        piece, self._rest = self._rest[:count], self._rest[count:]
        out[: len(piece)] = piece
        out[len(piece) :] = 0

    def close(self) -> None:
        self._stream.close()
        if self._breaks and self._warn:
            self._warn(
                f"The sound broke off {self._breaks} times, which delayed the rest of the stimulus."
            )
