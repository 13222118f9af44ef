"""Many records of one structure: what is learned once, and what each record adds."""
