"""Steady-state responses to vibration of the two index fingers (Hupse)."""

from .paradigm import Tactile
from .settings import TactileSettings

__all__ = ["Tactile", "TactileSettings"]
