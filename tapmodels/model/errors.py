"""Every error and warning that tapmodels raises."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterable
from itertools import islice
from os import PathLike
from types import FrameType
from typing import Any


class Error(Exception):
    """Base of all tapmodels errors."""


class InputError(Error, ValueError):
    """Bad input. `cause` says what is wrong; `file` and `line` say where, when known.

    Attributes:
        cause: What is wrong, without the place.
        file: The path of the file that holds the mistake, or None.
        line: Its line in that file, from 1, or None.
    """

    def __init__(
        self, cause: str, file: str | PathLike[str] | None = None, line: int | None = None
    ) -> None:
        super().__init__(cause, file, line)
        self.cause = cause
        self.file = None if file is None else str(file)
        self.line = line

    def __str__(self) -> str:
        if self.file is None:
            return self.cause
        place = self.file if self.line is None else f"{self.file}, line {self.line}"
        return f"{place}: {self.cause}"


class Unsupported(Error):
    """A method cannot take a problem. `reason` says why, and `alternatives` which methods can.

    Attributes:
        reason: What the method cannot do.
        alternatives: The names of the methods that can take the problem. It may be empty.
    """

    def __init__(self, reason: str, alternatives: Iterable[str] = ()) -> None:
        self.reason = reason
        self.alternatives = tuple(alternatives)
        super().__init__(reason, self.alternatives)

    def __str__(self) -> str:
        if not self.alternatives:
            return self.reason
        return f"{self.reason}. Methods that can: {', '.join(self.alternatives)}"


class NotConverged(Error):
    """A run missed its gap. `result` holds the best flows found, with their certificate.

    Attributes:
        result: What the solve would have returned. Its class depends on the problem: a `Result`
            for an equilibrium, a `DesignResult` for a design, and so on.
    """

    def __init__(self, message: str, result: Any) -> None:
        super().__init__(message, result)
        self.result = result

    def __str__(self) -> str:
        return str(self.args[0])


class DataWarning(UserWarning):
    """Input that is usable but suspect, or that needed an assumption."""


def warn(message: str, category: type[Warning] = DataWarning) -> None:
    """Warn, pointing at the line of the user's own program."""
    frame: FrameType | None = inspect.currentframe()
    level = 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("tapmodels."):
        frame = frame.f_back
        level += 1
    warnings.warn(message, category, stacklevel=level)


def some(items: Iterable[object], count: int, shown: int = 5) -> str:
    """List the first few of `count` items for a message: 'a, b, c and 12 more'."""
    listed = ", ".join(str(item) for item in islice(items, shown))
    return listed if count <= shown else f"{listed} and {count - shown:,} more"
