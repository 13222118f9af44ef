"""Matrices, mode shapes and DOF maps from solvers' files."""
