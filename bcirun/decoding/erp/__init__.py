"""Detecting the response to a rare, attended flash, and choosing an item from many flashes."""
