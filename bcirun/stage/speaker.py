"""Sound out, through PortAudio."""

import queue
from typing import Any

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.errors import InputError
from bcirun.core.rig import Sound
from bcirun.core.steps import Play


class Speaker:
    """Keeps the device open, so that starting a sound costs the frame nothing.

    All sounds of a run have the rate and channels of `example`. A new sound ends the last.
    """

    def __init__(self, settings: Sound, example: Play) -> None:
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
                latency="low",
                callback=self._fill,
            )
            self._stream.start()
        except Exception as error:  # missing libraries and devices raise several kinds
            raise InputError(
                f"Cannot play sound on {channels} channels: {error}.",
                "Connect a sound device, and name it under [sound] in the rig.",
            ) from error

    def play(self, sound: Play) -> None:
        self._requests.put(sound.samples)

    def _fill(self, out: Array, count: int, *_: Any) -> None:
        while not self._requests.empty():
            self._rest = self._requests.get()
        piece, self._rest = self._rest[:count], self._rest[count:]
        out[: len(piece)] = piece
        out[len(piece) :] = 0

    def close(self) -> None:
        self._stream.close()
