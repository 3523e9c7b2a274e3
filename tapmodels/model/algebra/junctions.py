"""The priority-junction cost of the TNTP asymmetric networks."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from tapmodels.model.algebra.binding import constant
from tapmodels.model.algebra.costs import bpr
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.functions import col, flow, softplus, weighted_flow, where
from tapmodels.model.algebra.interactions import same_junction
from tapmodels.model.algebra.parsing import as_expression
from tapmodels.model.links.selection import link_mask
from tapmodels.model.network import Network, roads_of
from tapmodels.model.types import LinkSet, OperandOrText


def priority_junctions(
    network: Network,
    period: float = 1.0,
    yield_capacity: OperandOrText = "capacity",
    *,
    priority: LinkSet = "link_type == 1",
    theta: float = 0.2,
    steepness: float = 4.0,
) -> Expression:
    """BPR on links with priority. The others wait for the priority links into the same node.

    Their cost is `free_flow_time + softplus(theta * steepness * (x - 1)) / theta`, where x is their
    own saturation plus that of each of those links.

    Args:
        network: The network. The cost holds only for its links, in their present order.
        period: The hours that the demand covers; capacities are per hour.
        yield_capacity: The capacity of the links without priority.
        priority: Which links have priority: a mask, or a list of node pairs or ids.
        theta: How sharply the delay sets in near saturation.
        steepness: The delay for each unit of x, far above saturation.

    Raises:
        InputError: If a column is missing, or `priority` does not name links of the network.

    Example:
        >>> import tapmodels as tm
        >>> links = {"from_node": [1, 2], "to_node": [3, 3], "link_type": [1, 0]}
        >>> network = tm.Network(links).assign(free_flow_time=1, capacity=100, b=0.15, power=4)
        >>> cost = tm.priority_junctions(network)
        >>> problem = tm.UserEquilibrium(network, tm.Demand({(1, 3): 100}), cost=cost)
        >>> problem.costs([100, 0]).round(2).tolist()
        [1.15, 4.47]
    """
    links = roads_of(network).table
    has_priority = link_mask(links, priority)
    links.refuse(np.isnan(constant(has_priority, links)), "priority is missing (NaN)")
    share = constant(where(has_priority, 1 / col("capacity"), 0), links)
    yields = constant(has_priority == 0, links)
    conflicts = sparse.diags_array(yields) @ same_junction(links) @ sparse.diags_array(share)
    saturation = (flow / as_expression(yield_capacity) + weighted_flow(conflicts)) / period
    waiting = col("free_flow_time") + softplus(theta * steepness * (saturation - 1)) / theta
    return where(has_priority, bpr(capacity=period * col("capacity")), waiting)
