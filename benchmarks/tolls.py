"""Toll design on real networks, and what interactions and elastic demand add to a solve."""

from functools import partial

from scale import median_seconds

import tapmodels as tm


def report(name: str, design: tm.FirstBestTolls | tm.SecondBestTolls) -> None:
    result = design.solve()
    print(
        f"{name}: {result.seconds:.1f} s, total cost {result.total_cost:,.0f}, {result.stop_reason}"
    )


def solve_seconds(*declaration: object) -> float:
    return median_seconds(partial(tm.UserEquilibrium(*declaration).solve, gap=1e-10), 3)


roads = [(6, 8), (10, 15), (11, 14), (13, 24), (16, 17)]
sioux_falls = tm.UserEquilibrium(*tm.load("sioux-falls"))
report("Sioux Falls", tm.SecondBestTolls(sioux_falls, roads + [r[::-1] for r in roads], (0, 20)))
report("Anaheim", tm.FirstBestTolls(tm.UserEquilibrium(*tm.load("anaheim")), "min-revenue"))

chicago = tm.UserEquilibrium(*tm.load("chicago-sketch"))
base = chicago.solve(gap=1e-10)
busiest = (base.links["flow"] / base.links["capacity"]).nlargest(100).index
report("Chicago Sketch", tm.SecondBestTolls(chicago, busiest, (0, 20)))
toll = tm.Parameter("toll", 0.0, links=chicago.network.links.loc[busiest])
untolled = tm.UserEquilibrium(chicago.network, chicago.demand, tolls=toll).solve(gap=1e-10)
gradient = median_seconds(partial(untolled.gradient, tm.total_cost))
print(f"gradient / cold solve: {gradient / solve_seconds(chicago.network, chicago.demand):.2f}")

for name in ("winnipeg", "chicago-sketch"):
    network, demand = tm.load(name)
    fixed = solve_seconds(network, demand)
    anchored = tm.Demand(tm.UserEquilibrium(network, demand).solve().od)
    elastic = solve_seconds(network, anchored.elastic("trips * (1.5 - 0.5 * od_cost / cost)"))
    print(f"{name}: elastic / fixed {elastic / fixed:.1f}")
    if name == "winnipeg":
        crossed = solve_seconds(network, demand, tm.junction_bpr(0.95))
        print(f"gamma 0.95 / separable {crossed / fixed:.1f}")
