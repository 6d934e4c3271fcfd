"""Runs a whole visit from a script."""
