"""From the participant's sources and organs to what each kind of sensor measures."""

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.channels import Channel
from bcirun.core.rig import Simulator
from bcirun.simulation import head
from bcirun.simulation.participant import SimulatedParticipant
from bcirun.simulation.response import ORGAN_COLUMNS, Rhythm

_EYES_M = np.array([[-0.032, 0.085, -0.005], [0.032, 0.085, -0.005]])
_BLINK_UV, _GAZE_UV_PER_DEG = 250.0, 12.0
_REFERENCES = 8


def _near_eyes(channels: list[Channel]) -> Array:
    """(2, channels): how much each eye contributes, falling with distance."""
    places = np.array([channel.position_m for channel in channels])
    return np.asarray(np.exp(-np.linalg.norm(places - _EYES_M[:, None], axis=2) / 0.04))


class Electrodes:
    def __init__(self, who: SimulatedParticipant, hardware: Simulator, noise: np.random.Generator):
        self.channels = head.electrodes(hardware.eeg)
        self._gain = head.eeg_gain(self.channels, who.dipoles)
        left, right = _near_eyes(self.channels)
        self._eyes = np.array([right - left, left + right, left + right])
        self._eyes *= [[_GAZE_UV_PER_DEG], [_GAZE_UV_PER_DEG], [_BLINK_UV]]
        self._line_uv = noise.uniform(1, 4, len(self.channels))
        self._offset_uv = noise.normal(0, 100, len(self.channels))
        self._white_uv = 0.1 * np.sqrt(hardware.rate_hz / 2)
        self._noise = noise

    def measure(self, moments: Array, eyes: Array, mains: Array) -> Array:
        """`eyes` is gaze and blink, (samples, 3); `mains` is (samples, 1)."""
        white = self._noise.normal(self._offset_uv, self._white_uv, (len(eyes), len(self.channels)))
        return np.asarray(moments @ self._gain + eyes @ self._eyes + mains * self._line_uv + white)


class Helmet:
    """MEG sensors, and reference sensors that see only the room's fields."""

    def __init__(self, who: SimulatedParticipant, hardware: Simulator, noise: np.random.Generator):
        sensors, gain = head.helmet(hardware.meg, who.dipoles)
        references = [Channel(f"REF{n + 1}", "ref_meg", "fT") for n in range(_REFERENCES)]
        self.channels = sensors + references
        self._gain = np.pad(gain, ((0, 0), (0, _REFERENCES)))
        left, right = _near_eyes(sensors)
        self._blink = np.pad(3000 * (right - left), (0, _REFERENCES))
        room = np.random.default_rng(0)  # the room is the same on every day
        places = np.array([sensor.position_m for sensor in sensors]) - head.CENTRE_M
        pickup = room.standard_normal((4, 3)) @ places.T / 0.11 * 150
        self._room_ft = np.hstack([pickup, room.normal(0, 2000, (4, _REFERENCES))])
        self._hum = Rhythm(8, 12, hardware.rate_hz, noise, count=3)
        self._white_ft = 5 * np.sqrt(hardware.rate_hz / 2)
        self._noise = noise

    def measure(self, moments: Array, eyes: Array, mains: Array) -> Array:
        room = np.hstack([self._hum.next(len(eyes)), mains]) @ self._room_ft
        white = self._noise.standard_normal(room.shape, np.float32) * self._white_ft
        return np.asarray(moments @ self._gain + eyes[:, 2:] * self._blink + room + white)


BODY_CHANNELS = (
    Channel("HEOG", "eog"),
    Channel("VEOG", "eog"),
    Channel("EMG-arm", "emg"),
    Channel("EMG-leg", "emg"),
    Channel("ECG", "ecg"),
)
GLOVE_CHANNELS = tuple(Channel(f"glove{n + 1}", "glove", "") for n in range(ORGAN_COLUMNS["glove"]))


def measure_body(
    who: SimulatedParticipant, times: Array, eyes: Array, noise: np.random.Generator
) -> Array:
    eog = eyes @ [[_GAZE_UV_PER_DEG, 0], [0, _GAZE_UV_PER_DEG], [0, _BLINK_UV]]
    clean = np.hstack([eog, who.body("emg", times), who.body("ecg", times)])
    return np.asarray(noise.normal(clean, 3.0))


def measure_glove(who: SimulatedParticipant, times: Array, noise: np.random.Generator) -> Array:
    """Whole counts of a 12-bit converter, as data gloves give."""
    return np.asarray(noise.normal(1000 + 2000 * who.body("glove", times), 2.0)).round()
