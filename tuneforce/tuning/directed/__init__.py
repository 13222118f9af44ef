"""Tuning as a study's `tuning` block directs it, on top of the default tuning."""
