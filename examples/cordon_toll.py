"""One toll to enter a city's centre, when trips fall with cost."""

import tapmodels as tm

network, demand = tm.load("city", zones=20, load=0.6)
nodes, links = network.nodes.set_index("node"), network.links
centre = nodes.index[((nodes - nodes.mean()) ** 2).sum(axis=1) < 1.8**2]
inbound = links["to_node"].isin(centre) & ~links["from_node"].isin(centre)

problem = tm.UserEquilibrium(network, demand.elastic(tm.exponential_demand(0.03)))
design = tm.SecondBestTolls(problem, groups={"cordon": inbound}, bounds=(0, 10))
print(design.solve(tm.Sensitivity(restarts=2)))
