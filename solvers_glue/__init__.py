"""Adapters to solvers and export formats. Nothing here knows about traffic."""
