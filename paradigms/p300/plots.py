"""The figures of `p300` and `p300-speller`."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import signal as dsp

from bcirun import Array, Layout, Outcome, Plot, figure, scalp_map
from bcirun.decoding.erp.flashes import Flashes
from bcirun.decoding.erp.selection import Selection
from bcirun.decoding.erp.training import front_end, labelled_flashes
from bcirun.decoding.linear import brain_weights
from bcirun.decoding.windows import Window

from .scores import by_repetitions

_BAND_HZ, _WINDOW_S, _RATE_HZ = (0.3, 20.0), (-0.1, 0.8), 64
_MAPS_S = np.array([0.1, 0.2, 0.3, 0.4, 0.5, 0.6])
_UNITS = {"eeg": "µV", "mag": "fT", "grad": "fT/cm"}
_NAMES = {"eeg": "EEG", "mag": "MEG", "grad": "gradiometers"}
_TARGET, _OTHER = "#c2410c", "#475569"


def responses(outcomes: Sequence[Outcome]) -> Iterator[Plot]:
    """For each type of sensor, the mean responses and their difference over the scalp."""
    signals = [o.signal for o in outcomes if o.signal.layout == outcomes[0].signal.layout]
    for kind in _UNITS:
        if not signals or not (picks := signals[0].layout.of_type(kind)):  # type: ignore[arg-type]
            continue
        layout = signals[0].layout
        references = layout.of_type("ref_meg") if kind != "eeg" else []
        band_hz = (_BAND_HZ[0], min(_BAND_HZ[1], layout.rate_hz / 3))
        frontend, _ = front_end(band_hz, _WINDOW_S, layout.rate_hz)
        window = Window.of(_WINDOW_S, layout.rate_hz, max(int(layout.rate_hz / _RATE_HZ), 1))
        picked = [signal.pick(picks + references) for signal in signals]
        flashes = labelled_flashes(picked, frontend, window, 1)
        if min(flashes.is_target.sum(), (~flashes.is_target).sum()) < 2:
            return
        if references:
            weights = brain_weights(picked[0].layout, flashes.covariance)
            flashes = flashes.mixed(weights / np.diag(weights))
        # The filter is causal; its delay is taken off the time axis.
        hz, response = dsp.freqz_sos(frontend.sections, [7.9, 8.1], fs=layout.rate_hz)
        delay_s = -np.angle(response[1] / response[0]) / (2 * np.pi * (hz[1] - hz[0]))
        time_s = flashes.time_s - delay_s
        yield _waveforms(flashes, time_s, layout.pick(picks), kind)
        yield _maps(flashes, time_s, layout.pick(picks), kind)


def _waveforms(flashes: Flashes, time_s: Array, layout: Layout, kind: str) -> Plot:
    difference = flashes.target - flashes.nontarget
    contrast = (difference**2).mean(axis=1) / np.maximum(np.diag(flashes.covariance), 1e-12)
    best = np.argsort(-contrast)[:3]
    drawn, axes = figure(1, len(best), 2.8, sharey=True, squeeze=False)
    for panel, channel in zip(axes[0], best, strict=True):
        for name, color, chosen in (
            ("non-target", _OTHER, ~flashes.is_target),
            ("target", _TARGET, flashes.is_target),
        ):
            epochs = flashes.epochs[chosen, channel]
            mean, error = epochs.mean(axis=0), epochs.std(axis=0) / np.sqrt(len(epochs))
            panel.fill_between(time_s, mean - error, mean + error, color=color, alpha=0.2, lw=0)
            panel.plot(time_s, mean, color=color, label=f"{name} ({len(epochs)})")
        panel.axvline(0, color="0.6", lw=0.6)
        panel.axhline(0, color="0.6", lw=0.6)
        panel.set(title=layout.names[channel], xlabel="time from the flash (s)")
    axes[0, 0].set_ylabel(_UNITS[kind])
    drawn.legend(
        *axes[0, 0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False
    )
    return Plot(
        f"Responses to flashes, {_NAMES[kind]}",
        drawn,
        f"Means with their standard errors, from {_BAND_HZ[0]:g} to {_BAND_HZ[1]:g} Hz, at the "
        "channels where the two differ most. That choice flatters a small difference.",
    )


def _maps(flashes: Flashes, time_s: Array, layout: Layout, kind: str) -> Plot:
    difference = flashes.target - flashes.nontarget
    patterns = [difference[:, np.abs(time_s - at) < 0.05].mean(axis=1) for at in _MAPS_S]
    drawn, axes = figure(1, len(_MAPS_S), 1.9)
    for panel, pattern, at in zip(axes, patterns, _MAPS_S, strict=True):
        image = scalp_map(panel, pattern, layout, float(np.abs(patterns).max()))
        panel.set_title(f"{at * 1000:.0f} ms")
    if image is not None:
        drawn.colorbar(image, ax=axes, label=_UNITS[kind], shrink=0.8)
    caption = "Targets minus non-targets, averaged over 100 ms around each time."
    return Plot(f"Scalp patterns, {_NAMES[kind]}", drawn, caption)


def repetitions(outcomes: Sequence[Outcome], selection: Selection) -> Iterator[Plot]:
    if not (curve := by_repetitions(outcomes, selection)):
        return
    counts = np.arange(1, len(curve) + 1)
    drawn, (left, right) = figure(1, 2, 2.8)

    def line(panel: Any, key: str, factor: float = 1.0, style: str = "o-", **options: Any) -> None:
        panel.plot(counts, [factor * metrics[key] for metrics in curve], style, **options)

    line(left, "accuracy", 100, color=_TARGET, clip_on=False)
    left.axhline(100 * curve[0]["significant_above"], color=_OTHER, ls="--", label="p < .05")
    left.axhline(100 * curve[0]["chance"], color=_OTHER, ls=":", label="chance")
    left.set(ylabel="accuracy (%)", ylim=(0, 100))
    left.legend(frameon=False)
    line(right, "bits_per_minute", color=_TARGET, clip_on=False)
    right.set(ylabel="bit/min", ylim=(0, None))
    for panel in (left, right):
        panel.set(xlabel="repetitions", xticks=counts[:: len(counts) // 16 + 1])
    yield Plot(
        "Accuracy and bit rate against repetitions",
        drawn,
        f"Had each of the {curve[0]['trials']} instructed trials ended sooner, from the sums of "
        "its flashes' scores. The bit rate counts the time from the cue to the decision.",
    )
