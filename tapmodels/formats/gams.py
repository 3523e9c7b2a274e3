"""Link flows from a GAMS listing: a block of the solution report, or the grid of a `display`."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from solvers_glue.names import entry_names
from tapmodels.formats.text import FilePath
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError, some, warn
from tapmodels.model.links.matching import link_labels
from tapmodels.model.roads import Roads

Labels = tuple[str, ...]
Record = tuple[Labels, float, int]  # with its level and its line
Lines = list[tuple[int, str]]

_HEADING = re.compile(r"----\s+(?:(VAR)|\d+\s+(?:VARIABLE|PARAMETER))\s+(\w+)(\.\w+)?(.*)")
_PAGE = re.compile(r"\f|.*\bPage\s+\d+\s*$")
_WHOLE_LISTING = re.compile(r"S O L V E +S U M M A R Y|G e n e r a l +A l g e b r a i c")
_LABEL = re.compile(r"'[^']*'|\"[^\"]*\"|[^.]+")
_COLUMNS = ("LOWER", "LEVEL", "UPPER", "MARGINAL")
_FLAGS = ("INFES", "NOPT", "UNBND", "REDEF", "REDIR", "REDINF")
_SPECIAL = {".": 0.0, "EPS": 0.0, "+INF": np.inf, "-INF": -np.inf, "UNDF": np.nan, "NA": np.nan}
_CUT_OFF = "the listing may be cut off"


@dataclass
class _Section:
    """What a listing prints of one symbol."""

    in_report: bool  # the solution report lists every entry, and a `display` leaves out zeros
    line: int
    heading: str  # what follows the symbol's name
    body: Lines = field(default_factory=list)
    is_closed: bool = False  # whether anything comes after it


def is_listing(text: str) -> bool:
    return "----" in text and any(_HEADING.match(line) for line in text.split("\n"))


def spelt(label: Hashable) -> str:
    """A label as it stands in a listing: on one line, and without quotes."""
    return re.sub(r"[\s']+", " ", str(label)).strip()


def flows(text: str, path: FilePath, variable: str | None, roads: Roads) -> pd.DataFrame:
    """The last values of a variable, on every link."""
    sections = _sections(text)
    name = _choose(sections, variable, path)
    if name in sections:
        section = sections[name]
        flow = _by_labels(list(_records(section, path)), roads, name, path)
        _require_whole(text, section, np.flatnonzero(np.isnan(flow)), roads, path)
    else:
        flow = _scalars(sections, name, roads, text.endswith("\n"), path)
    return roads.table.frame[["from_node", "to_node"]].assign(flow=np.nan_to_num(flow))


def _sections(text: str) -> dict[str, _Section]:
    sections: dict[str, _Section] = {}
    section = _Section(False, 0, "")
    in_page_header = False
    for number, line in enumerate(text.split("\n"), 1):
        if line.startswith(("----", "****", "EXECUTION TIME")):
            section.is_closed = True
            in_page_header = False
            heading = _HEADING.match(line)
            section = _Section(bool(heading and heading[1]), number, heading[4] if heading else "")
            if heading and (heading[3] or ".l").lower() == ".l":
                sections[heading[2].lower()] = section
        elif _PAGE.match(line):
            in_page_header = True
        elif not line.strip():
            in_page_header = False
        elif not in_page_header and not _is_description(section, number, line):
            section.body.append((number, line.expandtabs()))
    return sections


def _is_description(section: _Section, number: int, line: str) -> bool:
    """A long description goes on under the heading, with no blank line between, and far right."""
    goes_on = bool(section.heading.strip()) and not section.body and number == section.line + 1
    if goes_on and line.startswith(" " * 12) and line.split()[0] not in (*_COLUMNS, "="):
        section.heading += line
        section.line = number
        return True
    return False


def _choose(sections: dict[str, _Section], variable: str | None, path: FilePath) -> str:
    indexed = [name for name, section in sections.items() if section.body]
    name = (variable or "flow").lower().removesuffix(".l")
    if name in sections or any(symbol.startswith(f"{name}_") for symbol in sections):
        return name
    if variable is None and len(indexed) == 1:
        return indexed[0]
    fault = f"has no variable {variable}" if variable else "needs the name of its flow variable"
    present = indexed or list(sections)
    raise InputError(f"the listing {fault}; it has {some(present, len(present)) or 'none'}", path)


def _require_whole(
    text: str, section: _Section, unlisted: np.ndarray, roads: Roads, path: FilePath
) -> None:
    """A link that is not listed has no flow, unless the listing ends before it could be."""
    if not section.body:
        raise InputError(f"the variable has no values; {_CUT_OFF}", path, section.line)
    if section.is_closed or not _WHOLE_LISTING.search(text):  # else it is somebody's excerpt
        return
    last = section.body[-1][0]
    if not section.in_report and not text.endswith("\n"):
        raise InputError(f"the last line is not complete; {_CUT_OFF}", path, last)
    if len(unlisted):
        cause = f"the file ends without a flow for {roads.table.describe(unlisted)}; {_CUT_OFF}"
        if section.in_report:
            raise InputError(cause, path, last)
        warn(f"{path}: {cause}, or they may be zero")


def _scalars(
    sections: dict[str, _Section], name: str, roads: Roads, ends_well: bool, path: FilePath
) -> Floats:
    """A variable for each link, as in a model that we exported.

    Ours prints them all. Another model may lack one that is in no equation, and so is zero; but
    one that is missing after the last one printed may have been cut off.
    """
    wanted = [scalar.lower() for scalar in entry_names(name, link_labels(roads))]
    missing = np.flatnonzero([scalar not in sections for scalar in wanted])
    strangers = any(symbol.startswith(f"{name}_") for symbol in sections.keys() - wanted)
    if len(missing) and (name == "flow" or strangers or missing[-1] == len(wanted) - 1):
        raise InputError(
            f"there is no variable {wanted[missing[0]]}, for {roads.table.describe(missing)}; "
            f"{_CUT_OFF}, or be of another network",
            path,
        )
    levels = np.zeros(len(wanted))
    for link in np.setdiff1d(np.arange(len(wanted)), missing):
        section = sections[wanted[link]]
        words = " ".join([section.heading, *(text for _, text in section.body[:1])]).split()
        may_be_cut = len(words) == 2 and not section.is_closed and not ends_well
        needed = 3 if section.in_report else 2  # the level is the second; a report has more
        if len(words) < needed or may_be_cut:
            raise InputError(f"this line is not complete; {_CUT_OFF}", path, section.line)
        levels[link] = _level(words[1], path, section.line)
    return levels


def _records(section: _Section, path: FilePath) -> Iterator[Record]:
    continued = re.compile(r"\s+(VAR|\d+ VARIABLE)\s")  # the heading again, on a new page
    body = [(number, text) for number, text in section.body if not continued.match(text)]
    if section.in_report:
        return _report_rows(body, path)
    is_list = bool(body) and not body[0][1].startswith(" ")
    return _listed(body, path) if is_list else _grid(body, path)


def _report_rows(lines: Lines, path: FilePath) -> Iterator[Record]:
    width = len(_COLUMNS)
    for number, text in lines:
        words = text.split()
        if words[:2] == ["LOWER", "LEVEL"]:
            width = sum(word in _COLUMNS for word in words)  # some models have no marginals
            continue
        words = words[:-1] if words[-1] in _FLAGS else words
        if text.startswith(" ") and not (words and _is_number(words[-1])):
            return  # the explanatory text of some other symbol
        if len(words) <= width or not all(map(_is_number, words[-width:])):
            raise InputError(f"this row is incomplete; {_CUT_OFF}", path, number)
        yield _labels(" ".join(words[:-width])), _level(words[1 - width], path, number), number


def _listed(lines: Lines, path: FilePath) -> Iterator[Record]:
    for number, text in lines:
        for entry in re.findall(r"(?:'[^']*'|[^,])+", text):
            if entry.strip():
                label, _, value = entry.strip().rpartition(" ")
                yield _labels(label), _level(value, path, number), number


def _grid(lines: Lines, path: FilePath) -> Iterator[Record]:
    """Values stand right-aligned under their column's label, and blanks are zeros."""
    columns: dict[int, str] = {}
    for number, text in lines:
        words = [word for word in re.finditer(r"\S+", text) if word[0] != "+"]
        if text.lstrip().startswith("( ALL"):
            return
        if text.startswith((" ", "+")):
            columns = {word.end(): word[0] for word in words}
            continue
        first = min(columns, default=0) - 2
        row = _labels(" ".join(word[0] for word in words if word.end() < first))
        for word in (word for word in words if word.end() >= first):
            column = columns[min(columns, key=lambda end: abs(end - word.end()))]
            yield (*row, column), _level(word[0], path, number), number


def _by_labels(records: list[Record], roads: Roads, name: str, path: FilePath) -> Floats:
    """Labels name a link, with or without a prefix like n; any before them, a commodity.

    The flow of a link that is not listed is NaN.
    """
    exact: dict[Labels, list[int]] = {}
    in_any_case: dict[Labels, list[int]] = {}
    for link, label in enumerate(link_labels(roads)):
        exact.setdefault(tuple(map(spelt, label)), []).append(link)
        in_any_case.setdefault(tuple(spelt(part).lower() for part in label), []).append(link)
    flow = np.full(len(roads.table), np.nan)
    by_commodity = all(len(parts) > 2 for parts, _, _ in records)
    for parts, level, line in records:
        own = parts[-2:] if by_commodity else parts
        lower = tuple(part.lower() for part in own)
        bare = tuple(re.sub(r"^[a-z_]+(?=\d+$)", "", part) for part in lower)
        links = exact.get(own) or in_any_case.get(lower) or in_any_case.get(bare) or []
        entry = f"{name}({', '.join(parts)})"
        if len(links) > 1:
            cause = f"{entry} may be any of the {roads.table.describe(np.array(links))}"
            raise InputError(cause, path, line)
        if links:
            flow[links] = np.nan_to_num(flow[links]) + level
        elif level != 0:
            cause = "is not a link of the network; its last two labels should be the link's nodes"
            raise InputError(f"{entry} {cause}", path, line)
    return flow


def _labels(text: str) -> Labels:
    parts = (part.strip() for part in _LABEL.findall(text))
    return tuple(
        spelt(part[1:-1] if part[0] == part[-1] == '"' else part) for part in parts if part
    )


def _is_number(word: str) -> bool:
    return (
        word.upper() in _SPECIAL or re.fullmatch(r"[-+]?[\d.]+(E[-+]?\d+)?", word, re.I) is not None
    )


def _level(word: str, path: FilePath, line: int) -> float:
    try:
        level = _SPECIAL[word.upper()] if word.upper() in _SPECIAL else float(word)
    except ValueError:
        level = np.nan
    if not np.isfinite(level):
        raise InputError(f"expected a number, not {word[:40]!r}", path, line)
    return level
