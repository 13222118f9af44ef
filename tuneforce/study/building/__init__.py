"""From a validated study to its structure, record, system and estimator."""
