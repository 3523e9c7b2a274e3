"""Compiled loops over flat arrays, and the thin classes that own those arrays."""
