"""Steering a cursor by motor imagery (Böhm 2013)."""

from .paradigm import Cursor
from .settings import CursorSettings

__all__ = ["Cursor", "CursorSettings"]
