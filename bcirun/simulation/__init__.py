"""A participant and an amplifier, for running without hardware."""
