"""One reader for each format of records and named arrays."""
