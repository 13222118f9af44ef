"""The `placement` block."""
