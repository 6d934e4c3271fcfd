"""The beta rebound after moving, imagining and withholding (Solís Escalante 2012)."""

from .paradigm import GoNoGo
from .settings import GoNoGoSettings

__all__ = ["GoNoGo", "GoNoGoSettings"]
