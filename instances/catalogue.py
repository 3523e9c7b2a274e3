"""Every instance, by name."""

from __future__ import annotations

import re
from difflib import get_close_matches

from instances.entries import Built, CatalogueError, Published
from instances.published import PUBLISHED

_BUILT = (
    Built(
        "nguyen-dupuis",
        "19 links with linear costs, 4 pairs",
        "textbook.nguyen_dupuis",
        85028.071735,
    ),
    Built("braess", "5 links, one of which makes everybody slower", "textbook.braess", 386.0),
    Built("pigou", "2 parallel links, with a price of anarchy of 4/3", "textbook.pigou", 0.5),
    Built("city", "generated; options zones, seed, pairs, load", "city.city"),
    Built(
        "kojima-shindo",
        "a variational inequality in 4 variables; option total",
        "inequalities.kojima_shindo",
    ),
    Built(
        "hphard", "a generated variational inequality; options size, seed", "inequalities.hphard"
    ),
    Built("woods-1", "variable demand on two separate routes", "woods.problem_1"),
    Built("woods-2", "variable demand on which the cobweb direction stalls", "woods.problem_2"),
    Built("woods-3", "variable demand on two routes that interact", "woods.problem_3"),
    Built("woods-unbalanced", "one demand is k times steeper; option k", "woods.unbalanced"),
    Built("woods-flat", "cost and demand flatten as k nears 1; option k", "woods.flat"),
    Built("routes", "generated nonlinear variable demand; options routes, seed", "woods.generated"),
)

CATALOGUE: dict[str, Built | Published] = {
    **{entry.name: entry for entry in _BUILT},
    **{entry.name: entry for entry in PUBLISHED},
}


def find(name: str) -> Built | Published:
    """An entry by its name, in any letter case and with any punctuation."""
    for entry in CATALOGUE.values():
        if _bare(entry.name) == _bare(name):
            return entry
    close = get_close_matches(str(name).lower(), CATALOGUE, n=1)
    hint = f" Did you mean {close[0]!r}?" if close else ""
    raise CatalogueError(
        f"the catalogue has no instance {name!r}.{hint} It has: {', '.join(CATALOGUE)}"
    )


def _bare(name: str) -> str:
    return re.sub(r"[-_ ]", "", str(name).lower())
