"""First-best tolls."""
