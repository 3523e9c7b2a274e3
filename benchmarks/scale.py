"""Warm starts, growth with the number of pairs, reading, and a metropolitan network.

Usage: python benchmarks/scale.py [warm] [growth] [reading] [regional] [startup]
"""

from __future__ import annotations

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np

import instances
import tapmodels as tm

THREADS = 2


def median_seconds(call: Callable[[], object], runs: int = 7) -> float:
    call()
    return statistics.median(timeit.repeat(call, number=1, repeat=runs))


def peak_gigabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2


def warm() -> None:
    """Chicago Sketch to 1e-10, after a toll of one minute on ten random links that are in use."""
    network, demand = tm.load("chicago-sketch")
    before = tm.UserEquilibrium(network, demand).solve(gap=1e-10)
    used, ratios = np.flatnonzero(before.links["flow"] > 0), []
    for seed in range(5):
        tolls = np.zeros(len(before.links))
        tolls[np.random.default_rng(seed).choice(used, 10, replace=False)] = 1.0
        problem = tm.UserEquilibrium(network, demand, tolls=tolls)
        solve = partial(problem.solve, gap=1e-10, threads=THREADS)
        ratios.append(median_seconds(solve, 3) / median_seconds(partial(solve, start=before), 3))
    print(
        f"cold / warm: median {np.median(ratios):.1f}, from {min(ratios):.1f} to {max(ratios):.1f}"
    )


def _city_cost(pairs: int) -> tuple[float, float]:
    tm.UserEquilibrium(*tm.load("city")).solve()
    network, demand = tm.load("city", zones=1100, pairs=pairs)
    result = tm.UserEquilibrium(network, demand).solve(gap=1e-6, threads=THREADS)
    return result.seconds / result.iterations, peak_gigabytes()


def growth() -> None:
    """One city of 1,100 zones with ever more pairs, each in a new process."""
    for pairs in (10_000, 100_000, 1_000_000):
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            seconds, memory = process.submit(_city_cost, pairs).result()
        print(f"{pairs:>9,} pairs: {seconds:.3f} s a round, {memory:.2f} GB")


def reading() -> None:
    path = instances.locate(instances.find("chicago-sketch"))["trips"]
    print(f"Chicago Sketch's trips: {median_seconds(partial(tm.read_demand, path)):.3f} s")


def regional() -> None:
    """Chicago Regional with synthetic demand, to 1e-8."""
    network, demand = tm.load("chicago-regional", seed=0)
    began = time.perf_counter()
    problem = tm.UserEquilibrium(network, demand)
    result = problem.solve(gap=1e-8, threads=THREADS, time_limit=300, check=False)
    print(f"{demand}: gap {result.relative_gap:.1e} after {result.iterations} rounds")
    print(f"{time.perf_counter() - began:.0f} s, {peak_gigabytes():.1f} GB")
    published = tm.certify(problem, instances.locate(instances.find("chicago-regional"))["flows"])
    print(f"total cost {result.total_cost:.4g}, against {published.total_cost:.4g} as published")


def startup() -> None:
    """The whole command in a new process: with empty caches, and then with warm ones."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"NUMBA_CACHE_DIR": cache, "TAPMODELS_CACHE": cache}
        command = [sys.executable, "-m", "tapmodels", "solve", "nguyen-dupuis"]
        run = partial(subprocess.run, command, env=environment, check=True, capture_output=True)
        print(f"first run {timeit.timeit(run, number=1):.1f} s, later {median_seconds(run):.2f} s")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (warm, growth, reading, regional, startup)}
    for name in sys.argv[1:] or parts:
        parts[name]()
