"""Random models and their statistics."""
