"""Expressions, from text and operators to formulas that run on arrays."""
