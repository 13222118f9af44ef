"""Whether these sensors can identify these forces, before any record or tuning. NumPy only."""
