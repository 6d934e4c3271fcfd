"""The shared nouns, as plain data."""
