"""Writes recordings in other programs' formats."""
