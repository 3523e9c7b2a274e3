"""Stored paths: flat, or as trees that share what paths from one origin have in common."""
