"""What every kind of result says about its run."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from html import escape
from typing import Any, TypeVar

import pandas as pd

from tapmodels.model.errors import NotConverged
from tapmodels.results.outcome import Log, StopReason

_BRIEF = ("relative_gap", "total_cost", "revenue", "welfare")  # the figures of a short summary
_LEAST_PLAIN = 1e-3  # a smaller number is written with an exponent


class Report(ABC):
    """The base of all results: how the run went, apart from how good its answer is."""

    def __init__(self, log: Log) -> None:
        self._log = log

    @property
    @abstractmethod
    def converged(self) -> bool:
        """Whether the certificate passes the answer."""

    @property
    @abstractmethod
    def gap(self) -> float:
        """The measure of error that the argument `gap` of a solve bounds."""

    @property
    def method(self) -> str:
        """The method's shorthand."""
        return self._log.method

    @property
    def stop_reason(self) -> StopReason:
        """Why the method stopped."""
        return self._log.stop_reason

    @property
    def seconds(self) -> float:
        """The time that the method ran for."""
        return self._log.seconds

    @property
    def iterations(self) -> int:
        """How many iterations the method made."""
        return self._log.history[-1]["iteration"] if self._log.history else 0

    @property
    def details(self) -> dict[str, Any]:
        """Facts particular to the method."""
        return dict(self._log.details)

    @cached_property
    def history(self) -> pd.DataFrame:
        """A row for the starting point and for each iteration."""
        return pd.DataFrame(self._log.history)

    @abstractmethod
    def _figures(self) -> dict[str, Any]:
        """The numbers that describe the answer, by name."""

    @property
    @abstractmethod
    def shortfall(self) -> str:
        """What keeps the answer from being certified, in words."""

    def _more_figures(self) -> dict[str, Any]:
        """Any that a summary shows, but that are no plain data."""
        return {}

    def _notes(self) -> list[str]:
        return []

    def _solver_said(self) -> list[str]:
        if self.stop_reason not in (StopReason.SOLVER_FAILED, StopReason.UNBOUNDED):
            return []
        message = self.details.get("solver_message")
        return [] if message is None else [f"the solver said: {message}"]

    def to_dict(self) -> dict[str, Any]:
        """The summary as plain data."""
        return {
            "method": self.method,
            "converged": self.converged,
            "stop_reason": str(self.stop_reason),
            "iterations": self.iterations,
            "seconds": self.seconds,
            **self._figures(),
            "details": self.details,
            "notes": self._notes(),
        }

    def summary(self) -> str:
        """A few lines of text: the verdict, the run and the main figures."""
        figures = {**self._figures(), **self._more_figures(), **self.details}
        lines = [
            f"{'Converged' if self.converged else 'NOT CONVERGED'}: {_account(self)}",
            *aligned_lines([row for row in figures.items() if row[1] is not None]),
        ]
        if not self.converged:
            lines.append(f"Cause: {self.shortfall}")
        lines += [f"Note: {note}" for note in self._notes()]
        return "\n".join(lines)

    def _repr_html_(self) -> str:
        return self._verdict_html(brief=False)

    def _verdict_html(self, *, brief: bool) -> str:
        figures = {**self._figures(), **self._more_figures(), **self.details}
        if brief:
            figures = {name: figures[name] for name in _BRIEF if figures.get(name)}
        rows = "".join(
            f"<tr><th>{escape(_label(name))}</th><td>{escape(_shown(value))}</td></tr>"
            for name, value in figures.items()
            if value is not None
        )
        colour = "#16793c" if self.converged else "#c0261c"  # green or red
        verdict = "Converged" if self.converged else "Not converged"
        notes = self._notes() if self.converged else [self.shortfall, *self._notes()]
        return (
            f'<p><b style="color: {colour}">{verdict}</b>: {escape(_account(self))}</p>'
            f"<table><tbody>{rows}</tbody></table>"
            f"{''.join(f'<p>Note: {escape(n)}.</p>' for n in notes)}"
        )

    def __repr__(self) -> str:
        return self.summary()


_Result = TypeVar("_Result", bound=Report)


def checked(result: _Result, check: bool) -> _Result:
    """The result, unless it is to be checked and has not converged."""
    if check and not result.converged:
        raise NotConverged(f"{_account(result)}: {result.shortfall}", result)
    return result


def log_of(result: Report) -> Log:
    """The way in for the inner layers."""
    return result._log  # noqa: SLF001


def verdict_html(result: Report, *, brief: bool = False) -> str:
    """The summary as a table; if `brief`, with the main figures alone."""
    return result._verdict_html(brief=brief)  # noqa: SLF001


def with_log(result: _Result, log: Log) -> _Result:
    """The same answer, as found by another run."""
    changed = copy.copy(result)
    vars(changed).update(_log=log)
    vars(changed).pop("history", None)
    return changed


def _account(result: Report) -> str:
    plural = "" if result.iterations == 1 else "s"
    return (
        f"{result.method} stopped after {result.iterations:,} iteration{plural} "
        f"and {result.seconds:.2f} s ({result.stop_reason})"
    )


def aligned_lines(rows: Sequence[tuple[Any, ...]]) -> list[str]:
    """Rows of a name and some values, as indented columns."""
    cells = [(_label(name), *map(_shown, values)) for name, *values in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def _label(name: str) -> str:
    """One of our names, in words. A name with a space has a user's own in it, which stays."""
    return name if " " in name else name.replace("_", " ")


def _shown(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.2e}" if 0 < abs(value) < _LEAST_PLAIN else f"{value:,.12g}"
    return f"{value:,}" if type(value) is int else str(value)
