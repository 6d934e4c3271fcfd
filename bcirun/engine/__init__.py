"""Samples and events in; a recording and decisions out."""
