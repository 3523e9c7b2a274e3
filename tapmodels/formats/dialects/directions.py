"""Rows that stand for a road in both directions, or for the direction against their nodes."""

from __future__ import annotations

import re
from itertools import compress

import numpy as np
import pandas as pd

from tapmodels.formats.dialects.table import ENDS, Links
from tapmodels.formats.tabular import columns
from tapmodels.formats.tabular.spreadsheet import bare
from tapmodels.model.arrays import Flags

YES, NO = ("1", "true", "t", "yes", "y"), ("0", "false", "f", "no", "n")
BOTH_WAYS = ("both", "two-way", "two way", "twoway", "bidirectional")
_ONE_WAY = ("forward", "one-way", "one way", "oneway")
_BACKWARDS = ("-1", "reverse", "backward")
_FORWARDS = re.compile(r"(?i)ab_?(.+)|(.+?)_?ab")


def by_code(links: Links, column: str) -> None:
    """AequilibraE's and TransCAD's: 0 is both ways, 1 forwards and -1 backwards."""
    code = links.numbers(column)
    links.checked().refuse(~np.isin(code, (-1, 0, 1)), f"{links.header(column)} is not -1, 0 or 1")
    merge_pairs(links, links.orient(code >= 0, code <= 0))
    links.frame[column] = 1  # so that a table that we write is not doubled again


def by_flag(links: Links, column: str, *, yes_is_two_way: bool = False) -> None:
    """`oneway`, `directed` or `two_way`. A two-way road may have a row for each direction."""
    words = links.words(column)
    one, two = (NO, YES) if yes_is_two_way else (YES, NO)
    two_way = words.isin([*two, *BOTH_WAYS]).to_numpy()
    backwards = words.isin(_BACKWARDS).to_numpy()
    odd = ~two_way & ~backwards & ~words.isin([*one, *_ONE_WAY]).to_numpy()
    if odd.any():
        links.assume(
            f"{links.header(column)} is neither yes nor no on "
            f"{links.checked().describe(np.flatnonzero(odd))}, so they are taken as one-way"
        )
    alone = two_way & ~_are_listed_twice(links, two_way)
    if alone.any() and (alone != two_way).any():
        links.assume(
            "some two-way roads have a row for each direction. The other direction is added to "
            f"the rest: {links.checked().describe(np.flatnonzero(alone))}"
        )
    merge_pairs(links, links.orient(~backwards, alone | backwards))
    if backwards.any():
        turned = links.words(column).isin(_BACKWARDS)
        links.frame[column] = links.frame[column].mask(turned, one[0])


def _are_listed_twice(links: Links, two_way: Flags) -> Flags:
    ends = list(links.frame[list(ENDS)].itertuples(index=False, name=None))
    listed = set(compress(ends, two_way))
    return np.array([(head, tail) in listed for tail, head in ends], np.bool_)


def pairs(links: Links) -> dict[str, tuple[str, str]]:
    """The columns that come for both directions, such as capacity_ab and capacity_ba."""
    by_name = {bare(str(name)): name for name in links.frame}
    found = {}
    for name in links.frame:
        if match := _FORWARDS.fullmatch(str(name)):
            stem = match[1] or match[2]
            other = f"ba{bare(stem)}" if match[1] else f"{bare(stem)}ba"
            if other in by_name:
                found[stem] = name, by_name[other]
    return found


def merge_pairs(links: Links, is_turned: Flags) -> None:
    """Give each link the value of its own direction, under the name without ab or ba."""
    both = pairs(links)
    stems = list(both)
    ours = {stems[place]: name for name, place in columns.MEASURES.recognise(stems, {}).items()}
    for stem, (forwards, backwards) in both.items():
        name = ours.get(stem, stem)
        if name in links.frame and links.frame[name].notna().any():
            continue
        values = pd.Series(np.where(is_turned, links.frame[backwards], links.frame[forwards]))
        links.put(name, values.infer_objects().to_numpy(), np.where(is_turned, backwards, forwards))
