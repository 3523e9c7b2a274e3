"""Designing tolls."""
