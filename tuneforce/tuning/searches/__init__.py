"""The searches. Each minimises any function of a system's values."""
