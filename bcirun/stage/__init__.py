"""Plays a script on a screen, frame by frame."""
