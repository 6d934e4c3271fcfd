"""Continuous control by motor imagery, from the power of the sensorimotor rhythms."""
