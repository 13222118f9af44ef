"""A study as a document: YAML, study paths, validation and where a mistake lies."""
