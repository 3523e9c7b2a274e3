"""A modelling language for traffic equilibrium and road pricing.

Everything public is named in `_public`. The folders below are free to change.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from tapmodels import _startup

__version__ = "0.1.0"

_startup.refuse_shadowed_packages()

if TYPE_CHECKING:
    from tapmodels._public import *  # noqa: F403
else:
    # The numerical libraries take a second to import, which `tapmodels --help` should not wait
    # for. So the public names are loaded when the first of them is used.

    def __getattr__(name: str) -> object:
        if name == "__all__" or not name.startswith("_"):
            _load()
        if name not in globals():
            raise AttributeError(f"module 'tapmodels' has no attribute {name!r}")
        return globals()[name]

    def __dir__() -> list[str]:
        _load()
        return sorted(globals())

    def _load() -> None:
        with _startup.collector_paused():
            public = import_module("tapmodels._public")
        globals().update({name: getattr(public, name) for name in ["__all__", *public.__all__]})
