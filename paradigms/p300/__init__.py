"""Selecting an object or a letter by attending to its flashes (Reichert 2016)."""

from .settings import P300Settings, SpellerSettings
from .speller import Speller
from .table import P300

__all__ = ["P300", "P300Settings", "Speller", "SpellerSettings"]
