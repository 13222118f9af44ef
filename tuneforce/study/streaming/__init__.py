"""A result's filter on live samples."""
