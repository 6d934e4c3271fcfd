"""What a paradigm provides, and how bcirun finds it."""
