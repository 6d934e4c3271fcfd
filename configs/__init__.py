"""Presets: paradigms, rigs and studies."""
