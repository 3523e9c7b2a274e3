"""The catalogue of tapmodels: built-in cases, generators and public networks.

It hands out plain tables and paths. Users reach it through `tapmodels.load`.
"""

from instances.catalogue import CATALOGUE, find
from instances.entries import Built, Case, CatalogueError, Inequality, Published, Routes
from instances.store import cache_folder, fetch, is_present, locate

__all__ = [
    "CATALOGUE",
    "Built",
    "Case",
    "CatalogueError",
    "Inequality",
    "Published",
    "Routes",
    "cache_folder",
    "fetch",
    "find",
    "is_present",
    "locate",
]
