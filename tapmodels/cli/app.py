"""The commands, and how their failures become exit statuses."""

from __future__ import annotations

import gc
import sys
import warnings
from collections.abc import Callable
from typing import Annotated

import typer

import instances
import tapmodels
from tapmodels.cli import bench, catalogue, design, interchange, results, solve, tolls
from tapmodels.cli.groups import GroupedCommand, with_groups
from tapmodels.cli.options import OWN_TURNS
from tapmodels.cli.terminal import BAD_INPUT, INTERRUPTED, say
from tapmodels.model.errors import DataWarning, Error

app = typer.Typer(
    help="Solve and certify traffic equilibria, and design tolls, charges and networks.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
# What these flags mean when no value follows them.
_IMPLIED = {"--no-through": "zones", "--turns": OWN_TURNS}
_COMMANDS: dict[str, Callable[..., None]] = {
    "solve": solve.solve,
    "check": solve.check,
    "tolls": tolls.tolls,
    "design": design.design,
    "fit": results.fit,
    "appraise": results.appraise,
    "bench": bench.bench,
    "compare": interchange.compare,
    "export": interchange.export,
    "solvers": interchange.solvers,
    "list": catalogue.show,
    "fetch": catalogue.fetch,
}
for _name, _command in _COMMANDS.items():
    app.command(_name, cls=GroupedCommand)(with_groups(_command))


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"tapmodels {tapmodels.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_show_version)
    ] = False,
) -> None:
    pass


def _completed(arguments: list[str]) -> list[str]:
    """Typer has no flag whose value may be left out, so such flags are given theirs here."""
    following = [*arguments[1:], "--"]
    return [
        f"{word}={_IMPLIED[word]}" if word in _IMPLIED and after.startswith("--") else word
        for word, after in zip(arguments, following, strict=False)
    ]


def main(arguments: list[str] | None = None) -> None:
    """Run a command. A user's mistake is one line on standard error, never a traceback."""
    # To search the libraries' objects for garbage would cost a fifth of a small solve.
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", DataWarning)
            warnings.showwarning = lambda message, *_, **__: say(f"warning: {message}")
            app(_completed(sys.argv[1:] if arguments is None else arguments), prog_name="tapmodels")
    except (Error, instances.CatalogueError) as error:
        say(f"error: {error}")
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    finally:
        gc.set_threshold(*thresholds)
        gc.freeze()  # and so would the last collection, at exit
