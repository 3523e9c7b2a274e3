"""Link flows from a GAMS listing: a block of the solution report, or the grid of a `display`."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from solvers_glue.export import plain_name
from tapmodels.formats.text import FilePath
from tapmodels.model.errors import InputError, some
from tapmodels.model.matching import link_labels
from tapmodels.model.network import Network

Record = tuple[tuple[str, ...], float, int]  # labels, level, line
Lines = list[tuple[int, str]]

_HEADING = re.compile(r"----\s+(?:(VAR)|\d+\s+(?:VARIABLE|PARAMETER))\s+(\w+)(\.\w+)?(.*)")
_PAGE = re.compile(r"\f|.*\bPage\s+\d+\s*$")
_LABEL = re.compile(r"'[^']*'|\"[^\"]*\"|[^.]+")
_FLAGS = ("INFES", "NOPT", "UNBND", "REDEF", "REDIR", "REDINF")
_SPECIAL = {".": 0.0, "EPS": 0.0, "+INF": np.inf, "-INF": -np.inf, "UNDF": np.nan, "NA": np.nan}


def is_listing(text: str) -> bool:
    return "----" in text and any(_HEADING.match(line) for line in text.split("\n"))


def flows(text: str, path: FilePath, variable: str | None, network: Network) -> pd.DataFrame:
    """The last values of a variable, on every link. A link that is not listed has no flow."""
    sections = _sections(text)
    name = _choose(sections, variable, path)
    labels = link_labels(network)
    if name in sections:
        records = list(_records(*sections[name], path))
        flow = _by_labels(records, labels, name, path)
    else:  # the scalars of a model that we exported
        wanted = [plain_name(name, label).lower() for label in labels]
        flow = np.array([_scalar(sections, scalar, path) for scalar in wanted])
    return network.links[["from_node", "to_node"]].assign(flow=flow)


def _sections(text: str) -> dict[str, tuple[bool, Lines]]:
    """By symbol: whether it is in the solution report, and its lines from the heading on."""
    sections: dict[str, tuple[bool, Lines]] = {}
    lines: Lines = []
    in_page_header = False
    for number, line in enumerate(text.split("\n"), 1):
        heading = _HEADING.match(line)
        if heading and (heading[3] or ".l").lower() == ".l":
            lines = [(number, heading[4])]
            sections[heading[2].lower()] = heading[1] is not None, lines
        elif line.startswith(("----", "****", "EXECUTION TIME")):
            lines = []
        elif _PAGE.match(line):
            in_page_header = True
        elif not line.strip():
            in_page_header = False
        elif not in_page_header:
            lines.append((number, line.expandtabs()))
    return sections


def _choose(sections: dict[str, tuple[bool, Lines]], variable: str | None, path: FilePath) -> str:
    indexed = [name for name, (_, lines) in sections.items() if len(lines) > 1]
    name = (variable or "flow").lower().removesuffix(".l")
    if name in sections or any(symbol.startswith(f"{name}_") for symbol in sections):
        return name
    if variable is None and len(indexed) == 1:
        return indexed[0]
    fault = f"has no variable {variable}" if variable else "needs the name of its flow variable"
    raise InputError(
        f"the listing {fault}; it has {some(indexed, len(indexed), 20) or 'none'}", path
    )


def _scalar(sections: dict[str, tuple[bool, Lines]], name: str, path: FilePath) -> float:
    if name not in sections:
        return 0.0
    line, rest = sections[name][1][0]
    return _number([*rest.split(), "", ""][1], path, line)


def _records(is_report: bool, lines: Lines, path: FilePath) -> Iterator[Record]:
    body = [(n, text) for n, text in lines[1:] if not re.match(r"\s+(VAR|\d+ VARIABLE)\s", text)]
    if is_report:
        return _report_rows(body, path)
    is_list = bool(body) and not body[0][1].startswith(" ")
    return _listed(body, path) if is_list else _grid(body, path)


def _report_rows(lines: Lines, path: FilePath) -> Iterator[Record]:
    for number, text in lines:
        words = text.split()
        if words[:2] == ["LOWER", "LEVEL"]:
            continue
        words = words[:-1] if words[-1] in _FLAGS else words
        if text.startswith(" ") and not _is_number(words[-1]):
            return  # the explanatory text of some other symbol
        if len(words) < 5:
            raise InputError("this row is incomplete; the listing may be cut off", path, number)
        yield _labels(" ".join(words[:-4])), _number(words[-3], path, number), number


def _listed(lines: Lines, path: FilePath) -> Iterator[Record]:
    for number, text in lines:
        for entry in filter(str.strip, text.split(",")):
            label, _, value = entry.strip().rpartition(" ")
            yield _labels(label), _number(value, path, number), number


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
            yield (*row, column), _number(word[0], path, number), number


def _by_labels(records: list[Record], labels: list[tuple], name: str, path: FilePath) -> np.ndarray:
    """Labels name a link, with or without a prefix like n; any before them, a commodity."""
    place = {tuple(str(part).lower() for part in label): a for a, label in enumerate(labels)}
    flow = np.zeros(len(labels))
    by_commodity = all(len(parts) > 2 for parts, _, _ in records)
    for parts, level, line in records:
        bare = tuple(re.sub(r"^[a-z_]+(?=\d+$)", "", part) for part in parts)
        keys = (parts[-2:], bare[-2:]) if by_commodity else (parts, bare)
        link = next((place[key] for key in keys if key in place), None)
        if link is None and level != 0:
            raise InputError(
                f"{name}({', '.join(parts)}) is not a link of the network; its last two labels "
                "should be the link's nodes",
                path,
                line,
            )
        if link is not None:
            flow[link] += level
    return flow


def _labels(text: str) -> tuple[str, ...]:
    parts = (part.strip() for part in _LABEL.findall(text))
    return tuple(part.strip("'\"").lower() for part in parts if part)


def _is_number(word: str) -> bool:
    return (
        word.upper() in _SPECIAL or re.fullmatch(r"[-+]?[\d.]+(E[-+]?\d+)?", word, re.I) is not None
    )


def _number(word: str, path: FilePath, line: int) -> float:
    try:
        return _SPECIAL[word.upper()] if word.upper() in _SPECIAL else float(word)
    except ValueError:
        raise InputError(f"expected a number, not {word[:40]!r}", path, line) from None
