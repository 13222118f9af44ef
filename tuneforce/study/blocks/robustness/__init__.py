"""The `robustness` block."""
