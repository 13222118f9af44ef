"""Force estimators, one per file, behind one contract."""
