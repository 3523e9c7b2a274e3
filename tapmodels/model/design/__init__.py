"""A design as its methods see it, and what can be told from its algebra alone."""
