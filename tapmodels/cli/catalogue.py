"""tapmodels list and tapmodels fetch."""

from __future__ import annotations

from textwrap import fill
from typing import Annotated

from typer import Argument

import instances
from tapmodels.cli.terminal import print_table, say


def show() -> None:
    """List the catalogue, and which of its networks are on this machine."""
    rows = [("NAME", "STATUS", "OBJECTIVE", "DESCRIPTION")] + [
        (name, _status(entry), f"{entry.objective or ''}", entry.description)
        for name, entry in instances.CATALOGUE.items()
    ]
    print_table(rows)
    say(f"\n`tapmodels fetch NAME` downloads into {instances.cache_folder()}")


def fetch(
    names: Annotated[list[str], Argument(metavar="NAME...", help="From `tapmodels list`.")],
) -> None:
    """Download public networks into the user's cache, and verify their checksums."""
    for entry in [instances.find(name) for name in names]:
        if isinstance(entry, instances.Built):
            print(f"{entry.name} is built in, so there is nothing to fetch")
            continue
        print(fill(f"{entry.name}: {entry.repository.terms}", 79), flush=True)
        for path in instances.fetch(entry):
            print(f"  {path}")


def _status(entry: instances.Built | instances.Published) -> str:
    if isinstance(entry, instances.Built):
        return "built in"
    return "present" if instances.is_present(entry) else "not fetched"
