"""Shortest paths, and the pricing of new ones."""
