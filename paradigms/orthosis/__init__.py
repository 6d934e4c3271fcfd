"""A hand orthosis, stepped by SSVEP behind a brain switch (Solís Escalante 2012, chapter 6)."""

from .paradigm import HybridOrthosis
from .settings import OrthosisSettings

__all__ = ["HybridOrthosis", "OrthosisSettings"]
