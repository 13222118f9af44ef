"""Parameters, objectives and searches."""
