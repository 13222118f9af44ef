"""A plant and its noise model, from records of measured forces and responses."""
