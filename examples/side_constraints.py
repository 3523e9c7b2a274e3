"""Capacities and an emissions cap, and the tolls that would enforce them."""

import tapmodels as tm

network, demand = tm.load("city", zones=30)
free = tm.UserEquilibrium(network, demand).solve().links
limits = {
    "capacity": tm.flow <= 1.1 * tm.col("capacity"),
    "vehicle-km": tm.total(tm.col("length") * tm.flow) <= 0.99 * free["length"] @ free["flow"],
}
limited = tm.UserEquilibrium(network, demand, limits=limits).solve(gap=1e-10)
print(limited.limits.query("multiplier > 0"))

tolled = tm.UserEquilibrium(network, demand, tolls=limited.links["shadow_toll"]).solve(gap=1e-10)
print(f"Total cost with the limits {limited.total_cost:.1f}, with tolls {tolled.total_cost:.1f}")
