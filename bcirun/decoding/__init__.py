"""Filters, features, estimators and model files. Arrays in, decisions out."""
