"""Signal quality, judged from a few seconds of samples."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import signal as dsp

from bcirun.core.arrays import Array
from bcirun.core.channels import BRAIN, SI_PER_UNIT, WORKING_UNIT, ChannelType, Layout

# The amplitudes, in working units, between which a living head's median channel lies.
PLAUSIBLE: dict[ChannelType, tuple[float, float]] = {
    "eeg": (0.5, 500.0), "mag": (10.0, 1e5), "grad": (2.0, 2e4)
}  # fmt: skip
_TYPICAL = {"eeg": 15.0, "mag": 500.0, "grad": 50.0}
_UNITS = {"eeg": ("µV", "V", "mV", "nV"), "mag": ("fT", "T", "pT"), "grad": ("fT/cm", "T/m")}


@dataclass(frozen=True)
class Quality:
    name: str
    amplitude: float
    """The root mean square from 2 to 40 Hz, in the working unit."""
    line_amplitude: float
    """The same at the mains frequency, 50 or 60 Hz."""
    fault: str | None
    """One of "flat", "noisy", "line noise" and "not a number"."""


def _amplitudes(data: Array, rate_hz: float) -> tuple[Array, Array]:
    clean = np.nan_to_num(np.asarray(data, float), nan=0, posinf=0, neginf=0)
    segment = min(len(clean), round(rate_hz))
    hz, power = dsp.welch(clean, rate_hz, nperseg=segment, axis=0, detrend="linear")

    def within(low_hz: float, high_hz: float) -> Array:
        return np.asarray(np.sqrt(power[(hz >= low_hz) & (hz <= high_hz)].sum(0) * hz[1]))

    return within(2, 40), np.maximum(within(48, 52), within(58, 62))


def channel_quality(data: Array, layout: Layout) -> list[Quality]:
    """Judge each brain channel of `data`, (samples, channels) as received, against its fellows."""
    amplitude, line = (a * layout.working_gains for a in _amplitudes(data, layout.rate_hz))
    judged = []
    for kind in BRAIN:
        picks = layout.of_type(kind)
        usual = np.median(amplitude[picks]) if picks else 0.0
        for i in picks:
            faults = {
                "not a number": not np.isfinite(data[:, i]).all(),
                "flat": np.ptp(data[:, i]) == 0 or amplitude[i] < 0.02 * usual,
                "noisy": amplitude[i] > 6 * usual,
                "line noise": line[i] > 3 * amplitude[i],
            }
            fault = next((name for name, found in faults.items() if found), None)
            judged.append(Quality(layout.names[i], float(amplitude[i]), float(line[i]), fault))
    return judged


def median_amplitude(data: Array, layout: Layout, kind: ChannelType) -> float:
    """Of the live channels of one type, in the working unit; 0 if there is none."""
    picks = [i for i in layout.of_type(kind) if np.ptp(np.nan_to_num(data[:, i])) > 0]
    if not picks:
        return 0.0
    amplitude = _amplitudes(data[:, picks], layout.rate_hz)[0] * layout.working_gains[picks]
    return float(np.median(amplitude))


def counters(data: Array, layout: Layout) -> list[int]:
    """The brain channels that count up, as sample and packet counters do."""
    picks = layout.of_type(*BRAIN)
    steps = np.diff(np.nan_to_num(np.asarray(data[:, picks], float)), axis=0)
    usual = np.median(steps, axis=0)
    regular = (np.abs(steps - usual) <= 0.01 * np.abs(usual)).mean(axis=0)
    return [i for i, step, share in zip(picks, usual, regular, strict=True) if step and share > 0.9]


def with_plausible_unit(data: Array, layout: Layout, kind: ChannelType) -> Layout:
    """Give the channels of one type another unit, if theirs is unknown or far from plausible."""
    amplitude = median_amplitude(data, layout, kind)
    if not amplitude:
        return layout
    first = layout.channels[layout.of_type(kind)[0]]
    low, high = PLAUSIBLE[kind]
    if first.unit in _UNITS[kind] and low / 20 < amplitude < high * 20:
        return layout
    per_si = amplitude / first.working_gain / SI_PER_UNIT[WORKING_UNIT[kind]] / _TYPICAL[kind]
    unit = min(_UNITS[kind], key=lambda name: abs(np.log(per_si * SI_PER_UNIT[name])))
    alike = [
        WORKING_UNIT.get(c.type) == WORKING_UNIT[kind] and c.unit == first.unit
        for c in layout.channels
    ]
    channels = (
        replace(c, unit=unit) if a else c for c, a in zip(layout.channels, alike, strict=True)
    )
    return Layout(layout.rate_hz, tuple(channels))
