"""A result, and the folder that holds it."""
