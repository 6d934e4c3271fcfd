"""Wires a paradigm to a rig and runs it."""
