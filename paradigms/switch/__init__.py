"""A self-paced switch, worked by a brisk movement of the feet (Solís Escalante 2012)."""

from .paradigm import BrainSwitch
from .settings import BrainSwitchSettings

__all__ = ["BrainSwitch", "BrainSwitchSettings"]
