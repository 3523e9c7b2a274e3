"""Reading the TNTP formats: network, trips, node and flow files."""

from __future__ import annotations

import re
import warnings
from dataclasses import dataclass
from typing import NoReturn

import numpy as np
import pandas as pd

from tapmodels.formats.text import FilePath, note
from tapmodels.formats.tntp_layout import LAYOUTS, LINK_COLUMNS_WITH_LANES, Layout
from tapmodels.model.algebra.costs import bpr
from tapmodels.model.algebra.expressions import Expression, walk
from tapmodels.model.algebra.functions import col
from tapmodels.model.arrays import Floats, Ints
from tapmodels.model.demand import Demand
from tapmodels.model.errors import DataWarning, InputError, some
from tapmodels.model.network import Network
from tapmodels.model.tables import Source

TOTAL_TOLERANCE = 1e-5  # relative: files round their trips, and their <TOTAL OD FLOW>
FACTOR_TAGS = {"toll": "TOLL", "length": "DISTANCE"}
_MOST_ZONES = 100_000  # the tag is only a hint
_MAX_ID = 2**53  # beyond this, neighbouring ids are the same float

_END = re.compile(r"<\s*END\s+OF\s+METADATA\s*>.*", re.IGNORECASE)
_TAG = re.compile(r"^[ \t]*<([^<>\n]+)>(.*)", re.MULTILINE)
_ORIGIN = re.compile(r"^[ \t]*origin[ \t]+[-+\d]", re.IGNORECASE | re.MULTILINE)
_MARK = re.compile(r"^[ \t]*(~|<\s*(NUMBER|END|TOTAL|FIRST)\s)", re.IGNORECASE | re.MULTILINE)
_COMMENT = re.compile(r"~.*")
_HEAD = 100_000  # characters that are enough to recognise a file


@dataclass(frozen=True)
class Document:
    """A TNTP file split into its metadata and its body."""

    path: FilePath
    tags: dict[str, tuple[str, int]]  # each tag's value and line
    body: str
    first_line: int

    @classmethod
    def parse(cls, text: str, path: FilePath) -> Document:
        head = text[:_HEAD]
        end = _END.search(head)
        found = list(_TAG.finditer(head, 0, end.start() if end else len(head)))
        tags = {
            " ".join(tag[1].upper().split()): (tag[2].strip(), head.count("\n", 0, tag.start()) + 1)
            for tag in found
        }
        cut = 0  # where the body starts
        if end:
            cut = end.end()
        elif found:
            cut = found[-1].end()
        return cls(path, tags, text[cut:], text.count("\n", 0, cut) + 1)

    def number(self, tag: str) -> float | None:
        """A tag's value, if it is there."""
        if tag not in self.tags:
            return None
        value, line = self.tags[tag]
        word = (value.replace(";", " ").split() or [""])[0]
        if not _is_number(word) or not np.isfinite(float(word)):
            raise InputError(f"<{tag}> should be a number, not {value!r}", self.path, line)
        return float(word)

    def header(self) -> str:
        """The names of the columns: a bare line, or the last comment before the data."""
        found = ""
        for line in self.body[:_HEAD].split("\n"):
            words = _COMMENT.sub("", line).replace(";", " ").split()
            if words and any(map(_is_number, words)):
                break
            found = line if line.strip("~; \t") else found
        return found

    def rows(self) -> tuple[list[list[str]], Ints]:
        """The fields and the line of each row of data, comments and a bare header aside."""
        lines = _COMMENT.sub("", self.body).replace(";", " ").split("\n")
        fields = [line.split() for line in lines]
        kept = [i for i, row in enumerate(fields) if row]
        if kept and not any(map(_is_number, fields[kept[0]])):
            del kept[0]
        return [fields[i] for i in kept], np.array(kept, dtype=np.int64) + self.first_line

    def table(self, layout: Layout) -> tuple[pd.DataFrame, Ints]:
        """The rows as numbers, and their lines."""
        rows, lines = self.rows()
        if not rows:
            raise InputError("the file has no rows of data; it may be cut off", self.path)
        widths = np.array([len(row) for row in rows])
        width = max(layout.needed, int(np.argmax(np.bincount(widths))))  # the most common one
        if len(rows) == 2:  # neither is more common, and the last may be cut off
            width = max(width, widths[0])
        if (widths != width).any():
            i = int(np.argmax(widths != width))
            cause = "the file may be cut off" if i == len(rows) - 1 else "a field may be blank"
            raise InputError(
                f"found {widths[i]} fields where {width} are expected"
                + (f"; {cause}" if widths[i] < width else "")
                + _other_faults(rows, lines, widths == width, layout.names),
                self.path,
                int(lines[i]),
            )
        names = layout.named(self.header(), width, self.path)
        frame = pd.DataFrame(index=range(len(rows)))
        for name, column in zip(names, zip(*rows, strict=True), strict=True):
            try:
                frame[name] = np.array(column, dtype=np.float64)
            except ValueError:
                if name in layout.names[: layout.used]:
                    i = next(i for i, word in enumerate(column) if not _is_number(word))
                    raise _not_a_number(name, column[i], self.path, lines[i]) from None
                frame[name] = column  # refused only if a cost uses it
        for name in {"from_node", "to_node", "node"}.intersection(names):
            frame[name] = _ids(frame[name].to_numpy(), name, self.path, lines)
        return frame, lines


def is_tagged(text: str) -> bool:
    """Whether the text has TNTP's metadata, or a header in a comment."""
    return _MARK.search(text, 0, _HEAD) is not None


def suits(text: str, expected: str) -> bool:
    """Whether a file without tags has no header, or one with TNTP's columns in their order."""
    return expected == "trips" or LAYOUTS[expected].suits(Document.parse(text[:_HEAD], "").header())


def has_origins(text: str) -> bool:
    return _ORIGIN.search(text, 0, _HEAD) is not None and ":" in text[:_HEAD]


def kind(text: str) -> str | None:
    """'network', 'trips', 'flows' or 'nodes' if the text looks like that TNTP file, else None."""
    document = Document.parse(text[:_HEAD], "")
    if _ORIGIN.search(document.body) or "TOTAL OD FLOW" in document.tags:
        return "trips"
    rows = document.rows()[0]
    if not rows or not _is_number(rows[0][0]):
        return "network" if "NUMBER OF LINKS" in document.tags else None
    if len(rows[0]) >= 5:
        return "network"
    if re.search(r"\b(volume|flow)\b", document.body[:300], re.IGNORECASE) and len(rows[0]) >= 3:
        return "flows"
    if "NUMBER OF LINKS" in document.tags:
        return "network"
    return {3: "nodes", 4: "flows"}.get(len(rows[0]))


def generalised_cost(toll_factor: float, distance_factor: float) -> Expression:
    """BPR, plus the toll and length columns where they have a weight."""
    cost = bpr()
    for factor, name in ((distance_factor, "length"), (toll_factor, "toll")):
        if factor:
            cost = cost + factor * col(name)
    return cost


def weights_of(cost: Expression) -> dict[str, float] | None:
    """The weights of toll and length in a cost, if it is one that TNTP can express."""
    found = {
        node.args[1].data: node.args[0].data
        for node in walk(cost)
        if node.op == "*" and [arg.op for arg in node.args] == ["number", "col"]
    }
    weights = {name: found.get(name, 0.0) for name in FACTOR_TAGS}
    return weights if repr(generalised_cost(*weights.values())) == repr(cost) else None


def network(text: str, path: FilePath) -> Network:
    document = Document.parse(text, path)
    layout = LAYOUTS["network"]
    header = " ".join(_COMMENT.findall(text[:_HEAD])[:50])
    if re.search(r"critical[ _]speed.*lanes", header, re.IGNORECASE):
        layout = layout._replace(names=LINK_COLUMNS_WITH_LANES)
    links, lines = document.table(layout)
    declared = document.number("NUMBER OF LINKS")
    if declared is not None and declared >= 0 and declared != len(links):
        raise InputError(
            f"<NUMBER OF LINKS> is {declared:,.0f} but the file has {len(links):,}. "
            "It may be cut off; if it is whole, correct the tag",
            path,
            document.tags["NUMBER OF LINKS"][1],
        )
    _warn_of_cut_row(document, lines)
    ends = np.unique(links[["from_node", "to_node"]])
    first_through = document.number("FIRST THRU NODE")
    cost = generalised_cost(*(document.number(f"{t} FACTOR") or 0 for t in ("TOLL", "DISTANCE")))
    barred = None if first_through is None or first_through <= 1 else ends[ends < first_through]
    zones = range(1, int(min(document.number("NUMBER OF ZONES") or 0, _MOST_ZONES)) + 1)
    # A toll counts only with its weight, so the column alone is no cause for a warning.
    source = Source(str(path), lines, columns_count=False, zones={zone: zone for zone in zones})
    return Network(links, barred, cost=cost, _source=source)


def listed(text: str, path: FilePath, kind: str) -> tuple[pd.DataFrame, Source]:
    """A file of "nodes" or of "flows"."""
    frame, lines = Document.parse(text, path).table(LAYOUTS[kind])
    return frame, Source(str(path), lines)


def demand(text: str, path: FilePath) -> Demand:
    document = Document.parse(text, path)
    body = _COMMENT.sub("", document.body).lower()
    before, *blocks = body.split("origin")
    if before.strip():
        _explain_trips(document, body)
    parsed = [_origin_block(block) for block in blocks]
    if any(block is None for block in parsed):
        _explain_trips(document, body)
    origins = np.array([block[0] for block in parsed if block is not None])
    entries = [block[1:] for block in parsed if block is not None]
    counts = [len(block) // 2 for block in entries]
    destination, trips = np.concatenate([np.empty(0), *entries]).reshape(-1, 2).T
    lines = _lines_of_entries(body, document.first_line)
    table = {
        "origin": _ids(np.repeat(origins, counts), "origin", path, lines),
        "destination": _ids(destination, "destination", path, lines),
        "trips": trips,
    }
    factors = {name: document.number(f"{tag} FACTOR") for name, tag in FACTOR_TAGS.items()}
    source = Source(str(path), lines, weights={k: v for k, v in factors.items() if v is not None})
    multiplier = document.number("DEMAND MULTIPLIER")
    if multiplier not in (None, 1):
        source = note(
            source, f"the trips are multiplied by the <DEMAND MULTIPLIER>, {multiplier:g}"
        )
    result = Demand(table, _source=source)
    declared = document.number("TOTAL OD FLOW")
    if (
        declared is not None
        and declared >= 0
        and abs(result.total - declared) > TOTAL_TOLERANCE * declared
    ):
        raise InputError(
            f"<TOTAL OD FLOW> is {declared:,.10g} but the trips add up to {result.total:,.10g}. "
            "The file may be cut off; if it is whole, correct or remove the tag",
            path,
            document.tags["TOTAL OD FLOW"][1],
        )
    return result if multiplier in (None, 1) else result.scaled(float(multiplier or 0))


def _origin_block(block: str) -> Floats | None:
    """An origin's id followed by its destinations and trips, or None if it is malformed."""
    words = block.replace(";", " ").replace(":", " : ").split()
    colons = words[2::3]
    if len(words) % 3 != 1 or colons.count(":") != len(colons):
        return None
    del words[2::3]
    try:
        return np.array(words, dtype=np.float64)
    except ValueError:
        return None


def _lines_of_entries(body: str, first_line: int) -> Ints:
    codes = np.frombuffer(body.encode(), dtype=np.uint8)
    newlines, colons = (np.flatnonzero(codes == ord(character)) for character in "\n:")
    per_line = np.diff(np.searchsorted(colons, newlines), prepend=0, append=len(colons))
    return np.repeat(np.arange(len(per_line)) + first_line, per_line)


def _explain_trips(document: Document, body: str) -> NoReturn:
    """Go through a malformed trips file word by word, and raise at the first fault."""
    expected = "Origin"
    line = document.first_line
    for number, text in enumerate(body.split("\n"), document.first_line):
        for word in re.findall(r"origin|:|[^\s:;]+", text):
            line = number
            if word == "origin" and expected in ("Origin", "destination"):
                expected = "origin"
            elif expected == "Origin" or (expected == ":") != (word == ":"):
                raise InputError(
                    f"expected {expected} but found {word[:40]!r}; trips are written as a line "
                    "'Origin 1' and then entries like '2 : 10.5;'",
                    document.path,
                    line,
                )
            elif word != ":" and not _is_number(word):
                raise _not_a_number(expected, word, document.path, line)
            else:
                expected = {"destination": ":", ":": "trips"}.get(expected, "destination")
    raise InputError("the last entry is incomplete; the file may be cut off", document.path, line)


def _other_faults(rows: list[list[str]], lines: Ints, whole: Ints, names: tuple[str, ...]) -> str:
    """What else would stop a network from being solved, so that it can be mended in one go."""
    faults: dict[str, list[int]] = {}
    for i in np.flatnonzero(whole):
        for name, word in zip(names, rows[i], strict=False):
            if _is_number(word) and not np.isfinite(float(word)):
                faults.setdefault(f"{name} is {word}", []).append(lines[i])
            elif name == "capacity" and _is_number(word) and float(word) == 0:
                faults.setdefault("capacity is zero", []).append(lines[i])
    return "".join(f". Also, {what} on lines {some(at, len(at))}" for what, at in faults.items())


def _warn_of_cut_row(document: Document, lines: Ints) -> None:
    """A file cut inside its very last number has all its rows, but lacks the last semicolon."""
    body = document.body
    others_are_closed = len(lines) > 1 and body.count(";") >= len(lines) - 1
    last_line = body[body.rfind("\n") :]
    if others_are_closed and body[-1] not in "; \t\n" and ";" not in last_line:
        warnings.warn(
            f"{document.path}, line {lines[-1]}: the last row has no ';', so it may be cut off",
            DataWarning,
            stacklevel=2,
        )


def _ids(values: Floats, name: str, path: FilePath, lines: Ints) -> Ints:
    is_bad = ~(np.abs(values) < _MAX_ID) | (values != np.floor(values))
    if is_bad.any():
        i = is_bad.argmax()
        raise InputError(
            f"{name} must be a whole number of at most 15 digits, not {values[i]:g}",
            path,
            int(lines[i]),
        )
    return values.astype(np.int64)


def _not_a_number(name: str, word: str, path: FilePath, line: int) -> InputError:
    hint = "; TNTP numbers have a decimal point and no commas" if "," in word else ""
    return InputError(f"{name} is not a number: {word[:40]!r}{hint}", path, int(line))


def _is_number(word: str) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True
