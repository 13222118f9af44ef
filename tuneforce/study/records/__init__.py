"""A study with `data.files`."""
