"""Selecting an object by the flicker behind it (Reichert 2016)."""

from .paradigm import Ssvep
from .settings import SsvepSettings

__all__ = ["Ssvep", "SsvepSettings"]
