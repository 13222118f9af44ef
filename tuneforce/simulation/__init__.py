"""Loads, noise and the true response."""
