"""The command line."""

from tapmodels.cli.app import main

__all__ = ["main"]
