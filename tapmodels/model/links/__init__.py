"""Which links a user means, and what value each of them has."""
