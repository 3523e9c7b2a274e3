"""Descents from many starts: in turn, in local processes, or on a Dask cluster."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial

from tapmodels.algorithms.checks import whole
from tapmodels.algorithms.design.explorer import Explorer
from tapmodels.algorithms.processes import supervisor
from tapmodels.algorithms.processes.worker import Announce, Row, Task, pickled
from tapmodels.algorithms.run import GRACE, Run
from tapmodels.model.arrays import Floats
from tapmodels.model.design.choices import Bilevel
from tapmodels.model.errors import warn

Descend = Callable[[Explorer, Floats], bool]


@dataclass(frozen=True)
class Workers:
    """Where restarts run: in `count` local processes, or on the Dask `cluster` at an address."""

    count: int = 1
    cluster: str | None = None

    def __post_init__(self) -> None:
        whole("workers", self.count, 1)

    def descents(
        self, descend: Descend, explorer: Explorer, starts: Iterable[Floats]
    ) -> Iterator[bool]:
        """Whether each ended at a local optimum. The explorer comes to know what each found."""
        if self.count > 1 or self.cluster is not None:
            yield from self._elsewhere(descend, explorer, starts)
            return
        for values in starts:
            if explorer.report():
                return
            yield descend(explorer, values)

    def _elsewhere(
        self, descend: Descend, explorer: Explorer, starts: Iterable[Floats]
    ) -> Iterator[bool]:
        run = explorer.run
        design = pickled("the design", explorer.design)
        seconds = max(run.seconds_left - GRACE, 0.0)
        tasks = [
            Task(
                key=str(number),
                series="design",
                subject=design,
                job=pickled("the method", partial(_job, descend, values, run.gap, seconds)),
                threads=1,
                time_limit=seconds,
                grace=GRACE,
                search_path=list(map(str, sys.path)),
            )
            for number, values in enumerate(starts)
        ]
        with closing(supervisor.finished(tasks, self.count, self.cluster, run.should_stop)) as done:
            for _, row in done:
                if "values" not in row:
                    warn(f"a restart was lost: {row.get('message')}", RuntimeWarning)
                    continue
                explorer.solve(row["values"], grace=GRACE / 2)
                explorer.report()
                yield row["settled"]


IN_TURN = Workers()


def _job(
    descend: Descend,
    values: Floats,
    gap: float,
    seconds: float,
    design: Bilevel,
    is_warm: bool,
    announce: Announce,
) -> Row:
    explorer = Explorer(design, Run(gap, seconds, threads=1))
    explorer.run.details["starts"] = 1  # the first is the parent's
    settled = descend(explorer, values)
    return {"values": explorer.best.values, "settled": settled}
