"""The settings of `tactile`, and the schedule that follows from them."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from bcirun import Count, ParadigmSettings, Probability, Seconds, Span

SIDES = ("left", "right")
Hertz = Annotated[float, Field(ge=2, le=400)]
_SLACK_S = 1e-6


class TactileSettings(ParadigmSettings):
    trials: Count = 12
    """Trials in a run, over both sides; each has its fixation and its stimulation."""
    window: Span = (1.5, 31.5)
    """The seconds of stimulation whose segments are decoded, and decide the trial together."""
    condition: Literal["perception", "attention"] = "perception"
    """Whether one finger vibrates, or both do and the one that starts first is attended."""
    control: bool = False
    """Run with the fingers off the stimulators, so that any accuracy is crosstalk."""
    frequencies: tuple[Hertz, Hertz] = (20.0, 26.0)
    """Those of the left and the right finger in the first segment, in Hz."""
    swap: bool = True
    """Exchange the two frequencies after each segment."""
    fixation_s: Annotated[float, Field(ge=0, le=60)] = 6.0
    """The baseline before the stimulation."""
    stimulation_s: Annotated[float, Field(gt=0, le=300)] = 31.5
    """The duration of the vibration, which is rounded down to whole segments."""
    segment_s: Annotated[float, Field(ge=0.25, le=60)] = 1.5
    """How long a finger keeps its frequency."""
    settle_s: Seconds = 0.5
    """The start of each segment that is not decoded."""
    feedback_segments: Count = 3
    """How many of the latest segments decide the running feedback."""
    break_s: Seconds = 2.0
    """The least pause after a trial; online, it shows the decision."""
    start_key: str = "space"
    """The key with which the participant starts a trial."""
    wait_s: Seconds = 20.0
    """A trial starts by itself if that key does not come within this time."""
    gaps: Annotated[int, Field(ge=0, le=100)] = 0
    """Brief gaps in each vibrating finger's trial; those on the attended side are reported."""
    gap_s: Annotated[float, Field(gt=0, le=1)] = 0.15
    """The duration of a gap."""
    gap_key: str = "space"
    """The key that reports a gap."""
    amplitude: Annotated[float, Field(gt=0, le=1)] = 0.8
    """Of the square waves on sound channels 1 and 2, as a fraction of full scale."""
    masking_channels: Annotated[int, Field(ge=0, le=6)] = 2
    """Further sound channels, which carry pink noise; 0 suits a stereo device."""
    masking_level: Probability = 0.3
    """The noise's peak, as a fraction of full scale."""
    harmonics: Annotated[int, Field(ge=1, le=6)] = 2
    """How many multiples of each frequency `auto` uses, counting the frequency itself."""
    reject_ratio: Annotated[float, Field(gt=1)] = 6.0
    """Training leaves out a segment in which a channel has this many times its median variance."""

    @property
    def segment_count(self) -> int:
        return int((self.stimulation_s + _SLACK_S) / self.segment_s)

    @property
    def decoded_segments(self) -> list[int]:
        """Never the first of an attention trial: only one finger vibrates in it."""
        return [
            segment
            for segment in range(self.condition == "attention", self.segment_count)
            if self.window[0] <= segment * self.segment_s + self.settle_s + _SLACK_S
            and (segment + 1) * self.segment_s <= self.window[1] + _SLACK_S
        ]

    @property
    def pairings(self) -> list[int]:
        """Those that the decoded segments have."""
        return sorted({self.pairing(segment) for segment in self.decoded_segments})

    def pairing(self, segment: int) -> int:
        """0 while the fingers have `frequencies` in the order given, and 1 while swapped."""
        return segment % 2 if self.swap else 0

    def finger_hz(self, pairing: int) -> tuple[float, float]:
        """Of the left and the right finger. It is the same whichever is attended."""
        return self.frequencies[pairing], self.frequencies[1 - pairing]

    @property
    def beamformer_band_hz(self) -> tuple[float, float]:
        low, high = sorted(self.frequencies)
        return max(low - 5, low / 2), high + 5

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if self.frequencies[0] == self.frequencies[1]:
            raise ValueError("the two frequencies are the same.\nGive each finger its own.")
        if (self.segment_s - self.settle_s) * min(self.frequencies) < 2:
            raise ValueError(
                "less than two cycles of a segment are decoded.\n"
                "Lengthen segment_s, or shorten settle_s."
            )
        if not self.decoded_segments:
            raise ValueError(
                "no whole segment lies in the window.\nLengthen window or stimulation_s; "
                "with attention, the first segment is the cue and does not count."
            )
        fingers = 1 + (self.condition == "attention")
        if self.gaps and (
            fingers * self.gaps > self.segment_count - 2 or self.gap_s > self.segment_s / 2
        ):
            raise ValueError(
                "the gaps do not fit.\nEach needs a segment of its own, not the first or last, "
                "and may last half of it."
            )
        return self
