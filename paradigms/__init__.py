"""The paradigms that ship with bcirun."""
