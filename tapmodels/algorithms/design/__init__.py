"""Choosing parameters while travellers respond."""
