"""Forces and unmeasured responses of a structure, with honest error bands."""
