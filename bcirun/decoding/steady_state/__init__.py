"""Decoders for steady-state responses, to flicker, vibration or modulated sound."""
