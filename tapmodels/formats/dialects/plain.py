"""Link tables of no particular tool, and AequilibraE's."""

from __future__ import annotations

import re

import numpy as np

from tapmodels.formats.dialects import directions
from tapmodels.formats.dialects.table import MINUTES_A_METRE_AT_1_KPH, Links
from tapmodels.formats.tabular.spreadsheet import bare
from tapmodels.model.errors import InputError

_MODE_LETTERS = {"car": "c", "auto": "c", "walk": "w", "bike": "b", "transit": "t"}


def interpret(links: Links, use: str | None, *, direction_is_named: bool) -> None:
    has_a_node = bare(links.header("from_node")) == "anode"
    if has_a_node and use is not None and links.find("modes"):
        _keep_mode(links, links.find("modes")[0], use)
    _orient(links, is_expected=has_a_node or direction_is_named or bool(directions.pairs(links)))
    if has_a_node and links.find("speedab") and links.is_blank("free_flow_time").all():
        links.assume("there is no time, so it is distance in metres over speed in km/h")
        with np.errstate(all="ignore"):
            minutes = MINUTES_A_METRE_AT_1_KPH * links.numbers("length") / links.numbers("speed")
        blamed = np.where(
            np.isnan(links.numbers("length")), links.header("length"), links.source.names["speed"]
        )
        links.put("free_flow_time", minutes, blamed)
    if re.search(r"(per|/)[ _]?(lane|ln)\b|phpl", links.header("capacity").lower()):
        _multiply_by_lanes(links)


def _orient(links: Links, *, is_expected: bool) -> None:
    codes, flags = links.find("direction|dir"), links.find("oneway|isoneway|directed")
    values = links.numbers(codes[0] if codes else None)
    if codes and is_expected and not np.isnan(values).all():
        directions.by_code(links, codes[0])
    elif flags:
        directions.by_flag(links, flags[0])
    elif two_way := links.find("(is)?(twoway|2way|bidirectional|bothways)"):
        directions.by_flag(links, two_way[0], yes_is_two_way=True)
    elif codes and links.words(codes[0]).isin(directions.BOTH_WAYS).any():
        directions.by_flag(links, codes[0])
    elif np.isin(values, (-1, 0, 1)).all() and (values != 1).any():
        links.assume(
            f"each row is taken as one link, whatever its {codes[0]}. If 0 means both ways and -1 "
            f"backwards, pass columns={{'direction': {codes[0]!r}}} (--column direction={codes[0]})"
        )
    elif directions.pairs(links):
        links.assume("there are columns for two directions, but no direction: each row is one link")
        directions.merge_pairs(links, np.zeros(len(links), np.bool_))


def _keep_mode(links: Links, column: str, use: str) -> None:
    """AequilibraE has one letter for each mode that a link allows."""
    letter = _MODE_LETTERS.get(use.lower(), use)
    allows = np.array(
        [not isinstance(modes, str) or letter in modes for modes in links.frame[column]]
    )
    if not allows.any():
        cause = f"no link has the mode {letter!r}; choose another with use= (--use), or 'all'"
        raise InputError(cause, links.source.file)
    if not allows.all():
        links.note(
            f"left out {(~allows).sum():,} rows without the mode {letter!r}; see use= (--use)"
        )
        links.take(np.flatnonzero(allows))


def _multiply_by_lanes(links: Links) -> None:
    header, lanes = links.header("capacity"), links.find("(num|n|numberof)?lanes")
    if not lanes:
        links.assume(
            f"{header} is for one lane, but no column gives the lanes, so each link has one"
        )
        return
    links.note(f"{header} is multiplied by {lanes[0]}")
    blamed = links.first_bad("capacity", lanes[0])
    links.put("capacity", links.numbers("capacity") * links.numbers(lanes[0]), blamed)
