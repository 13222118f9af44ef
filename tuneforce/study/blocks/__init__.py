"""One module per optional block of a study."""
