"""What a person would be asked to do, as data for the simulated participant."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Intent:
    """One thing that the participant is doing. A lab's own intents derive from this."""


@dataclass(frozen=True)
class Attend(Intent):
    """Watch the shape of this name, directly or from the corner of the eye."""

    name: str
    covert: bool = False


@dataclass(frozen=True)
class Move(Intent):
    """Start a movement now, after the participant's reaction time, and hold it."""

    limb: Literal["left_hand", "right_hand", "feet"]
    seconds: float
    effort: Literal["execute", "imagine", "withhold"] = "execute"
    gesture: str = ""
    """Which movement of that limb, where a paradigm tells several apart."""


@dataclass(frozen=True)
class Feel(Intent):
    """Attend to the vibration on one channel of the sound output."""

    channel: int


@dataclass(frozen=True)
class Follow(Intent):
    """Keep the eyes on the shape of this name as it moves."""

    name: str


@dataclass(frozen=True)
class Blink(Intent):
    """Blink about once a second."""


@dataclass(frozen=True)
class Press(Intent):
    """Press a key once."""

    key: str
