"""Expressions bound to data, and all that is derived from them."""
