"""Heartbeats and heart rate from an ECG, for analysis."""

import numpy as np
from scipy import ndimage
from scipy import signal as dsp

from bcirun.core.arrays import Array
from bcirun.decoding.filters import Hold, bandpass

_FASTEST_BPM, _SLOWEST_BPM = 200, 30
_STANDS_OUT = 8.0  # a QRS complex has this many times the usual energy; noise has not
_LARGEST_JUMP = 0.3


def heartbeats(ecg: Array, rate_hz: float) -> Array:
    """The samples of the QRS complexes in (samples,), of either polarity; none if it has none."""
    if len(ecg) < 3 * rate_hz:
        return np.array([], int)
    sections = bandpass(8, 30, rate_hz, order=2).sections
    sharp = dsp.sosfiltfilt(sections, Hold().start()(ecg[:, None])[:, 0])
    energy = ndimage.gaussian_filter1d(sharp**2, 0.02 * rate_hz)
    typical = np.median(ndimage.maximum_filter1d(energy, round(60 / _SLOWEST_BPM * rate_hz)))
    if typical <= _STANDS_OUT * np.median(energy) + 1e-12:
        return np.array([], int)
    return np.asarray(
        dsp.find_peaks(energy, 0.3 * typical, distance=60 / _FASTEST_BPM * rate_hz)[0]
    )


def heart_rate(ecg: Array, rate_hz: float) -> Array | None:
    """Beats a minute at every sample, or None without a heartbeat.

    Each interval counts at its middle. Those of missed and extra beats are bridged.
    """
    beats = heartbeats(ecg, rate_hz)
    bpm, middles = 60 * rate_hz / np.diff(beats), (beats[1:] + beats[:-1]) / 2
    if len(bpm) < 3:
        return None
    good = np.abs(bpm / ndimage.median_filter(bpm, 9, mode="mirror") - 1) < _LARGEST_JUMP
    return np.interp(np.arange(len(ecg)), middles[good], bpm[good]) if good.any() else None
