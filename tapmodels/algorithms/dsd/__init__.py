"""Disaggregate simplicial decomposition with pair identification."""
