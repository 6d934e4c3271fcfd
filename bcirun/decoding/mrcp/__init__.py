"""Decoding movements from the slow cortical potentials that accompany them."""
