"""Other programs' files, each wrapped as a `Recording`."""
