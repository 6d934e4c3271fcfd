"""Presets: paradigms, rigs and studies."""

DEFAULT_PRESET = "ssvep"
"""What `bcirun demo` and `bcirun init` take when none is named."""
