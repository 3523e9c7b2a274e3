"""Time tapmodels beside AequilibraE and pytraf, as ratios within one run.

Usage: python benchmarks/peers.py [NAME ...]. Needs the `bench` extra and the public networks.
"""

from __future__ import annotations

import statistics
import sys
import time
from collections.abc import Callable

import peer_solvers

import tapmodels as tm

THREADS = 2
BASELINE_GAP = 1e-4
# Our gaps, and whether pytraf is run to the same one.
CASES = {
    "barcelona": ([1e-12], True),
    "winnipeg": ([1e-12], True),
    "chicago-sketch": ([1e-12], True),
    "berlin-center": ([1e-12], False),
    "austin-1117": ([1e-4, 1e-10], False),
}


def measure(
    solver: Callable[[str, float, int], peer_solvers.Timed], name: str, gap: float
) -> tuple[float, float]:
    """The median time of up to seven runs, within about 20 s, and the gap by our certificate."""
    seconds: list[float] = []
    while len(seconds) < 7 and sum(seconds) < 20:
        run = solver(name, gap, THREADS)
        began = time.perf_counter()
        flows = run()
        seconds.append(time.perf_counter() - began)
    certificate = tm.certify(tm.UserEquilibrium(*tm.load(name)), flows)
    return statistics.median(seconds), certificate.relative_gap


def main(names: list[str]) -> None:
    peer_solvers.tapmodels("sioux-falls", 1e-12, THREADS)()  # load the kernels
    print("| Network | Gap | tapmodels | T: AequilibraE (its gap) | T / ours | pytraf / ours |")
    print("|---|---|---|---|---|---|")
    for name in names:
        gaps, with_pytraf = CASES.get(name, ([1e-12], False))
        baseline, reached = measure(peer_solvers.aequilibrae, name, BASELINE_GAP)
        for gap in gaps:
            ours, _ = measure(peer_solvers.tapmodels, name, gap)
            other = (
                f"{measure(peer_solvers.pytraf, name, gap)[0] / ours:.0f}" if with_pytraf else ""
            )
            print(
                f"| {name} | {gap:g} | {ours:.3f} s | {baseline:.2f} s ({reached:.0e}) "
                f"| {baseline / ours:.1f} | {other} |",
                flush=True,
            )


if __name__ == "__main__":
    main(sys.argv[1:] or list(CASES))
