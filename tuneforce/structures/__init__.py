"""Elements, assembly, modes and damping."""
