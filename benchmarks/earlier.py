"""This code beside an earlier commit, each run in a new process on two threads.

Usage: python benchmarks/earlier.py COMMIT [CASE ...]

A time covers the declaration, the solve and the link table; not reading, nor compiling.
"""

from __future__ import annotations

import json
import os
import pickle
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import tapmodels as tm

ROOT = Path(__file__).resolve().parent.parent
THREADS = 2
SECONDS_OF_REPEATS = 3.0
TOLLED_LINKS = 100

# name: the network, a factor on its trips, and the gap; or None, for a toll design
CASES = {
    "sioux-falls": ("sioux-falls", 1, 1e-12),
    "warm": ("sioux-falls", 1, 1e-8),
    "winnipeg": ("winnipeg", 1, 1e-12),
    "barcelona": ("barcelona", 1, 1e-12),
    "chicago-sketch": ("chicago-sketch", 1, 1e-12),
    "berlin-center": ("berlin-center", 1, 1e-12),
    "winnipeg-asymmetric": ("winnipeg-asymmetric", 1, 1e-8),
    "austin": ("austin-1117", 1, 1e-12),
    "austin-tripled": ("austin-1117", 3, 1e-6),
    "philadelphia": ("philadelphia", 1, 1e-12),
    "tolls": ("chicago-sketch", 1, None),
}


def task(case: str, folder: Path) -> Callable[..., float]:
    """A function that solves the case and returns its total cost."""
    links, barred, cost, trips = pickle.loads((folder / "case").read_bytes())
    demand, gap = tm.Demand(trips), CASES[case][2]
    cost = cost or tm.load(CASES[case][0])[0].cost
    if case == "warm":
        return warm_task(tm.Network(links, barred), demand)

    def solve(**limits: int) -> float:
        problem = tm.UserEquilibrium(tm.Network(links, barred), demand, cost)
        result = problem.solve(gap=gap or 1e-10, threads=THREADS, check=not limits, **limits)
        load = result.links["flow"] / links["capacity"]
        if gap is None:
            design = tm.SecondBestTolls(problem, load.nlargest(TOLLED_LINKS).index, (0, 20))
            return design.solve(threads=THREADS, check=False, **limits).total_cost
        return result.total_cost

    return solve


def warm_task(network: tm.Network, demand: tm.Demand) -> Callable[..., float]:
    """A solve from the last one, after four tolls have risen by a twentieth."""
    tolled = [(6, 8), (8, 6), (10, 15), (15, 10)]

    def declared(toll: float) -> tm.UserEquilibrium:
        return tm.UserEquilibrium(network, demand, tolls=dict.fromkeys(tolled, toll))

    if hasattr(tm, "Parameter"):
        problem = tm.UserEquilibrium(network, demand, tolls=tm.Parameter("toll", 0.0, tolled))
        declared = lambda toll: problem.at(toll=toll)  # noqa: E731
    start = declared(2.0).solve()
    return lambda **_: declared(2.1).solve(start=start, threads=THREADS).total_cost


def measure(case: str, folder: Path) -> None:
    """The best of as many runs as fit in a few seconds."""
    tm.UserEquilibrium(*tm.load("city", zones=150)).solve(gap=1e-12)
    solve = task(case, folder)
    solve(max_iterations=1)
    times: list[float] = []
    while sum(times) < SECONDS_OF_REPEATS:
        began = time.perf_counter()
        total = solve()
        times.append(time.perf_counter() - began)
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024**2
    print(json.dumps([min(times), memory, total]))


def run(code: Path, *arguments: object, **variables: str) -> str:
    environment = os.environ | {"PYTHONPATH": str(code)} | variables
    command = [sys.executable, *map(str, arguments)]
    return subprocess.check_output(command, cwd=code, env=environment, text=True)


def first_use(code: Path) -> float:
    """A first solve, with nothing compiled yet."""
    script = "import tapmodels as tm; tm.UserEquilibrium(*tm.load('city')).solve(gap=1e-12)"
    with tempfile.TemporaryDirectory() as cache:
        began = time.perf_counter()
        run(code, "-c", script, NUMBA_CACHE_DIR=cache, TAPMODELS_CACHE=cache)
        return time.perf_counter() - began


def compare(commit: str, cases: list[str], folder: Path) -> None:
    earlier = folder / "earlier"
    subprocess.run(["git", "clone", "--quiet", "--no-checkout", ROOT, earlier], check=True)
    subprocess.run(["git", "checkout", "--quiet", commit], cwd=earlier, check=True)
    for case in cases:
        if case == "compile":
            then, now = first_use(earlier), first_use(ROOT)
            print(f"{case:20} {then:8.3f} s -> {now:7.3f} s, {then / now:.1f} times as fast")
            continue
        network, demand = tm.load(CASES[case][0])
        trips = demand.scaled(CASES[case][1]).trips
        cost = repr(network.cost)  # one with a matrix in it has no text, so it is loaded again
        given = network.links, network.no_through, None if "<" in cost else cost, trips
        (folder / "case").write_bytes(pickle.dumps(given))
        then, now = (
            json.loads(run(code, Path(__file__).resolve(), "--measure", case, folder))
            for code in (earlier, ROOT)
        )
        print(
            f"{case:20} {then[0]:8.3g} s -> {now[0]:7.3g} s, {then[0] / now[0]:.1f} times as fast; "
            f"{then[1]:.2f} GB -> {now[1]:.2f} GB; total cost {then[2]:,.1f} -> {now[2]:,.1f}",
            flush=True,
        )


if __name__ == "__main__":
    if sys.argv[1] == "--measure":
        measure(sys.argv[2], Path(sys.argv[3]))
    else:
        with tempfile.TemporaryDirectory() as temporary:
            compare(sys.argv[1], sys.argv[2:] or ["compile", *CASES], Path(temporary))
