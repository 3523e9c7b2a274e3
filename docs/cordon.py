"""Draws the README's picture: python docs/cordon.py."""

from pathlib import Path

import matplotlib.pyplot as plt
from PIL import Image

import tapmodels as tm

network, demand = tm.load("city", zones=80, seed=1)
nodes, links = network.nodes.set_index("node")[["x", "y"]], network.links
radius = ((nodes - nodes.mean()) ** 2).sum(axis=1)
centre = radius.index[radius < radius.quantile(0.2)]
inbound = ~links["from_node"].isin(centre) & links["to_node"].isin(centre)
before = tm.UserEquilibrium(network, demand).solve()
after = tm.UserEquilibrium(network, demand, tolls=4.0 * inbound).solve(start=before)

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4.6), layout="constrained")
tm.plot_map(before, "congestion", ax=left).set_title("Congestion")
tm.plot_map(after, against=before, ax=right).set_title("With a toll to enter the centre")
figure.savefig(path := Path(__file__).with_suffix(".png"), dpi=90)
Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)  # a third of the size
