"""LSL, clocks and ports."""
