"""The report page, drawn from a stored result."""
