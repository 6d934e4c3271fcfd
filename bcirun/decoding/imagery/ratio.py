"""Feedback that needs no training: the ratio of band power over the two hand areas."""

import numpy as np

from bcirun.core.arrays import Array
from bcirun.core.channels import BRAIN, Layout
from bcirun.core.errors import InputError
from bcirun.decoding.imagery.control import ControlDecoder, Grading
from bcirun.decoding.imagery.sites import derive, hand_channels
from bcirun.decoding.imagery.spectral import sliding_spectra
from bcirun.decoding.parts import part
from bcirun.decoding.windows import Window


@part("power-ratio")
class PowerRatio:
    """The natural log of the second channel's power over the first's. It is not bounded."""

    def start(self) -> Grading:
        def grade(window: Array) -> tuple[float, float] | None:
            first, second = np.mean(window**2, axis=1)
            if min(first, second) < 1e-18:
                return None
            ratio = float(np.log(second / first))
            return ratio, ratio

        return grade


def power_ratio(layout: Layout, window_s: tuple[float, float]) -> ControlDecoder:
    """Right-hand imagery weakens the left hemisphere's rhythms, and so raises the output."""
    if not (names := hand_channels(layout, layout.of_type(*BRAIN))):
        raise InputError(
            "The power bar needs a channel over each hemisphere, and cannot tell which they are.",
            'Name two in `channels`, the left one first, or set feedback = "classifier".',
        )
    sliding = sliding_spectra(derive(layout, names)[0], layout.rate_hz)
    window = Window.of(window_s, layout.rate_hz)
    return ControlDecoder(sliding, PowerRatio(), window, ("left", "right"))
