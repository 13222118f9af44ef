"""Where a force acts, among candidate places."""
