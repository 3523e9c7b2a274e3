"""Aggregate simplicial decomposition, whose columns are whole all-or-nothing loadings."""
