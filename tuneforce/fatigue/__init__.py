"""Rainflow cycles, S-N curves and Miner's damage. Stresses are in pascals."""
