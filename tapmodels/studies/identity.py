"""What makes two methods the same, so that a study resumes only work that still holds."""

from __future__ import annotations

import inspect
from contextlib import suppress
from functools import partial
from typing import Any

from tapmodels.algorithms.method import Method
from tapmodels.formats.archive import data_in


def of_method(method: Any) -> Any:
    """Ours by their settings; a function by its own source, and the data that it uses."""
    if method is None or isinstance(method, Method):
        return repr(method)
    if isinstance(method, partial):
        return [of_method(method.func), data_in([method.args, method.keywords], Method)]
    function = method if inspect.isroutine(method) else type(method).__call__
    text = function.__qualname__  # in case the source cannot be read
    bound = [getattr(method, "__dict__", {})]
    with suppress(OSError, TypeError):
        text = inspect.getsource(function)
    if inspect.isfunction(function):
        used = inspect.getclosurevars(function)
        bound += [used.nonlocals, used.globals, function.__defaults__, function.__kwdefaults__]
    return [text, data_in(bound, Method)]
