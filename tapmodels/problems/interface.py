"""What every family of problems offers. Studies and commands need to know nothing else of one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import pandas as pd

from tapmodels.model.types import LinkValues
from tapmodels.problems.declaration.declaring import require_parameters
from tapmodels.results.gaps import DEFAULT_GAP
from tapmodels.results.report import Report


class Problem(ABC):
    """A problem never changes, and may be solved often."""

    # Whether answers differ in merit even once they are certified, so that the first is not final.
    is_search: ClassVar[bool] = False

    # Takes a method, which may be a user's function, and as many as apply of `gap`, `tolerance`,
    # `time_limit`, `max_iterations`, `threads`, `start`, `check` and `progress`.
    solve: Callable[..., Report]

    @abstractmethod
    def certify(
        self, answer: Any, *, gap: float = DEFAULT_GAP, tolerance: float | None = None
    ) -> Report:
        """Anybody's answer as a result, which has converged only if the certificate passes it."""

    @abstractmethod
    def identity(self) -> str:
        """A digest of all that decides the answer, the same in every process and release."""

    @property
    def is_maximised(self) -> bool | None:
        """Whether a greater `objective` is a better answer; None if it is no measure of merit."""
        return None

    @property
    def parameters(self) -> dict[str, float | pd.Series]:
        """The value of each parameter."""
        return {}

    def at(self, /, **values: LinkValues) -> Self:
        """This problem with other values of some parameters.

        Args:
            **values: The new values, by name. A parameter with links takes one number for all, a
                list in their order, or a mapping or a Series that names some of them.

        Raises:
            InputError: If the problem has no parameter of such a name.
        """
        require_parameters(values, {})
        return self
