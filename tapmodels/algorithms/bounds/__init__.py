"""Proving how good a design is."""
