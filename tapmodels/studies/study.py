"""Declaring a study, and running what is left of it."""

from __future__ import annotations

import json
import math
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import asdict
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from tapmodels.algorithms.checks import number, whole
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.processes import supervisor
from tapmodels.algorithms.processes.worker import Row, Task, pickled
from tapmodels.algorithms.run import Run
from tapmodels.formats.archive import digest
from tapmodels.formats.atomic import write_text
from tapmodels.formats.folder import finite, require_writable
from tapmodels.formats.text import FilePath
from tapmodels.model.errors import InputError
from tapmodels.problems.interface import Problem
from tapmodels.problems.methods import resolve
from tapmodels.problems.own_methods import OwnMethod
from tapmodels.studies import identity, outputs, study_file
from tapmodels.studies.problem_file import is_problem_file, naming_file, read_recipe
from tapmodels.studies.recipes import Recipe
from tapmodels.studies.scoring import Settings, measure
from tapmodels.studies.varying import checked_call, varied

FORMAT_VERSION = 1  # of a saved run

Instance: TypeAlias = str | Problem | Callable[..., Problem]
AnyMethod: TypeAlias = str | Method | OwnMethod


class Study:
    """Instances by methods by parameters. Every problem is declared, and so checked, at once.

    Args:
        instances: Catalogue names or problem files; or a mapping from your labels to those, to
            problems, or to functions that declare a problem from the parameters.
        methods: Shorthands, settings objects, "default", or functions of the problem; or a mapping
            from your labels to those.
        parameters: For each name, the values to try.
        gap: The gap that each run must reach.
        tolerance: The share of all trips that may be lost or misplaced. By default the gap, but
            between 1e-12 and 1e-6.
        time_limit: Seconds for each run.
        max_iterations: Iterations for each run. By default the method's own limit.
        threads: Threads for each run.
        repeats: How often each run is made. The tables give the median.
        grace: Seconds past the time limit after which a run is killed as hung.
        tables: The columns of the runs to set out as Markdown and LaTeX tables.

    Raises:
        InputError: If a problem cannot be declared, a method is unknown, or a label is used twice.

    Example:
        >>> import tapmodels as tm
        >>> study = tm.Study(["braess"], ["dsd", "frank-wolfe"], {"demand_scale": [1, 2]})
        >>> study
        <Study: 2 cases, 2 methods, 4 runs>
    """

    def __init__(
        self,
        instances: Iterable[str] | Mapping[Any, Instance],
        methods: AnyMethod | Iterable[AnyMethod] | Mapping[Any, AnyMethod] = ("default",),
        parameters: Mapping[str, object] | None = None,
        *,
        gap: float = 1e-6,
        tolerance: float | None = None,
        time_limit: float = 60,
        max_iterations: int | None = None,
        threads: int = 1,
        repeats: int = 1,
        grace: float = 30,
        tables: Sequence[str] = ("seconds", "iterations"),
    ) -> None:
        run = Run(gap, time_limit, max_iterations, threads, tolerance=tolerance)
        self._settings = Settings(
            run.gap, run.tolerance, run.time_limit, max_iterations, run.threads
        )
        self._repeats = whole("repeats", repeats, 1)
        self._grace = number("grace", grace)
        self._tables = list(_labelled("tables", tables, str))
        self._methods = {
            label: _method(method)
            for label, method in _labelled("methods", methods, _method_label).items()
        }
        self._grid = _grid(parameters or {})
        self._cases = [
            _case(label, instance, dict(zip(self._grid, values, strict=True)))
            for label, instance in _labelled("instances", instances, _instance_label).items()
            for values in product(*self._grid.values())
        ]

    @property
    def tables(self) -> list[str]:
        """The columns of the runs that are set out as tables."""
        return list(self._tables)

    @classmethod
    def read(cls, path: FilePath) -> Study:
        """The study in a TOML file.

        Args:
            path: The file. Paths in it are relative to its folder.

        Raises:
            InputError: If the file cannot be read, or does not state a valid study.
        """
        with naming_file(path):
            return cls(**study_file.arguments(path))

    def run(
        self,
        out: FilePath,
        *,
        workers: int = 1,
        cluster: str | None = None,
        progress: Callable[[Row], object] | None = None,
    ) -> pd.DataFrame:
        """Make the runs that the folder `out` lacks, write its tables, and return all runs.

        Args:
            out: The folder for the runs, tables and plots. Give the same one again to resume.
            workers: Local processes. More than one finish sooner, but disturb each other's times.
            cluster: The address of a Dask scheduler, to run there instead.
            progress: Called with each new row, once it is saved.

        Returns:
            A row for each run, as in runs.csv.

        Raises:
            InputError: If the folder cannot be written, or holds runs of a later release.
        """
        whole("workers", workers, 1)
        folder = Path(out, "runs")
        require_writable(folder)
        planned = list(self._plan())
        labels = {task.key: label for task, label in planned}
        rows = {key: row for key in labels if (row := _stored(folder / f"{key}.json"))}
        left = [task for task, _ in planned if task.key not in rows]
        finished = supervisor.finished(left, workers, cluster)
        try:
            with closing(finished):
                for task, figures in finished:
                    curve = [point for point in figures.get("curve", ()) if math.isfinite(point[1])]
                    row = finite(figures | labels[task.key] | {"curve": curve})
                    rows[task.key] = row
                    stored = {"format_version": FORMAT_VERSION, "row": row}
                    write_text(folder / f"{task.key}.json", json.dumps(stored, default=_plain))
                    if progress is not None:
                        progress(dict(row))
        finally:
            if rows:
                ordered = [rows[key] for key in labels if key in rows]
                runs = outputs.write(ordered, list(self._grid), self._tables, Path(out))
        return runs

    def _plan(self) -> Iterator[tuple[Task, Row]]:
        settings = self._settings
        search_path = list(map(str, sys.path))
        limits = settings.threads, settings.time_limit, self._grace
        methods = {
            name: (pickled(name, partial(measure, method, settings)), identity.of_method(method))
            for name, method in self._methods.items()
        }
        for case, problem in self._cases:
            subject = pickled(case["case"], problem)
            known = problem.identity()
            for name, (job, known_as) in methods.items():
                series = digest([case, known, name, known_as, asdict(settings)])
                for repeat in range(1, self._repeats + 1):
                    key = f"{series}-{repeat}"
                    task = Task(key, series, subject, job, *limits, search_path)
                    used = {
                        "target_gap": settings.gap,
                        "time_limit": settings.time_limit,
                        "threads": settings.threads,
                    }
                    yield task, {**case, "method": name, "repeat": repeat, **used, "run": key}

    def __len__(self) -> int:
        return len(self._cases) * len(self._methods) * self._repeats

    def __repr__(self) -> str:
        return (
            f"<Study: {len(self._cases):,} cases, {len(self._methods)} methods, {len(self):,} runs>"
        )


def _labelled(what: str, given: Any, label: Callable[[Any], str]) -> dict[str, Any]:
    if isinstance(given, str) or not isinstance(given, Iterable):
        given = [given]
    items = list(given.items()) if isinstance(given, Mapping) else [(label(v), v) for v in given]
    return study_file.by_label(what, [(str(name), value) for name, value in items])


def _instance_label(instance: Any) -> str:
    if not isinstance(instance, str):
        raise InputError("give problems as a mapping from their labels: {'base': problem}")
    return instance


def _method_label(method: Any) -> str:
    return method.name if isinstance(method, Method) else getattr(method, "__name__", str(method))


def _method(method: AnyMethod) -> Method | OwnMethod | None:
    """None stands for each problem's default method."""
    if callable(method):
        return method
    return None if method == "default" else resolve(method)


def _grid(parameters: Any) -> dict[str, list[Any]]:
    if not isinstance(parameters, Mapping):
        raise InputError("parameters must map each name to its values")
    for name in parameters.keys() & {*outputs.FIRST, *outputs.LAST, *outputs.FIGURES}:
        raise InputError(f"{name!r} is a column of the runs, so it cannot be a parameter")
    return {
        name: list(_labelled(f"values of {name}", values, str).values())
        for name, values in parameters.items()
    }


def _case(label: str, instance: Any, parameters: dict[str, Any]) -> tuple[Row, Any]:
    shown = {name: _plain(value) for name, value in parameters.items()}
    name = ", ".join([label, *(f"{key} {value}" for key, value in shown.items())])
    try:
        return {"case": name, "instance": label, **shown}, _built(instance, parameters)
    except InputError as error:
        raise InputError(f"{name}: {error.cause}", error.file, error.line) from None


def _built(instance: Any, parameters: Mapping[str, Any]) -> Problem:
    """An instance is a problem, a name in the catalogue, or a function of the parameters."""
    if isinstance(instance, Problem):
        return varied(instance, parameters)
    if isinstance(instance, str) and is_problem_file(instance):
        instance = read_recipe(instance)
    if not isinstance(instance, str) and not callable(instance):
        raise InputError(f"expected a problem, a name or a function, not {type(instance).__name__}")
    problem = checked_call(
        Recipe(instance) if isinstance(instance, str) else instance, **parameters
    )
    if not isinstance(problem, Problem):
        raise InputError(f"the function returned {type(problem).__name__}, not a problem")
    return problem


def _plain(value: Any) -> Any:
    value = value.item() if getattr(value, "ndim", None) == 0 else value
    return value if isinstance(value, int | float | str) else repr(value)


def _stored(path: Path) -> Row | None:
    """A finished run. One that is damaged is made again."""
    stored: Any = None
    with suppress(OSError, ValueError):
        stored = json.loads(path.read_text(encoding="utf-8"))
    if not isinstance(stored, dict):
        return None
    if stored.get("format_version") != FORMAT_VERSION:
        raise InputError("this run was saved by a later tapmodels; upgrade it", path)
    return stored.get("row")
