"""An LSL amplifier for tests, on loopback, whose first channel counts its samples."""

import threading
import time
import uuid
from pathlib import Path

import numpy as np

from bcirun.devices import lsl

pylsl = lsl.library()


def unique_name():
    return f"test-{uuid.uuid4().hex[:8]}"


def outlet(name, kind="EEG", channels=(), rate_hz=250.0, dtype="float32", count=None, source_id=""):
    """Each of `channels` is a dict of the tags that describe it."""
    info = pylsl.StreamInfo(name, kind, count or len(channels), rate_hz, dtype, source_id)
    listed = info.desc().append_child("channels")
    for tags in channels:
        element = listed.append_child("channel")
        for tag, value in tags.items():
            element.append_child_value(tag, value)
    return pylsl.StreamOutlet(info)


class Amplifier:
    LABELS = ("Ch0", "O1", "Oz", "O2", "Pz")

    def __init__(self, chunk_s=0.02, unit="microvolts", clock_s=0.0, rate_hz=250.0):
        self.name, self.rate_hz = unique_name(), rate_hz
        self.sent = 0
        self.stalled = self.vanished = self._done = False
        self._chunk_s, self._unit, self._clock_s = chunk_s, unit, clock_s
        self._thread = threading.Thread(target=self._run)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done = True
        self._thread.join()

    def write_rig(self, more="", kind="none"):
        display = f'[display]\nkind = "{kind}"\nfullscreen = false\n'
        Path("rig.toml").write_text(f'{display}[streams.eeg]\nname = "{self.name}"\n{more}')

    def _run(self):
        noise, began, sending = np.random.default_rng(0), lsl.now(), None
        channels = [{"label": label, "type": "EEG", "unit": self._unit} for label in self.LABELS]
        while not self._done:
            if self.vanished:
                sending = None
            elif sending is None:
                sending = outlet(self.name, channels=channels, rate_hz=self.rate_hz)
            time.sleep(self._chunk_s)
            index = np.arange(self.sent, int((lsl.now() - began) * self.rate_hz))
            if sending and not self.stalled and len(index):
                data = np.column_stack([index, noise.normal(0, 15, (len(index), 4))])
                stamps = began + self._clock_s + index / self.rate_hz
                sending.push_chunk(data.astype("float32"), stamps.tolist())
            self.sent += len(index)
