"""A modelling language for traffic equilibrium and road pricing.

Everything public is named here. The folders below are free to change.
"""

from tapmodels import _startup

with _startup.importing():
    from tapmodels.algorithms.algebraic.whole import MCP, NLP, QP, Conic
    from tapmodels.algorithms.dsd.settings import DSD
    from tapmodels.formats.readers import read_demand, read_flows, read_network
    from tapmodels.formats.tntp_writer import write_demand, write_flows, write_network
    from tapmodels.model.costs import akcelik, bpr, conical, polynomial
    from tapmodels.model.demand import Demand
    from tapmodels.model.errors import DataWarning, Error, InputError, NotConverged, Unsupported
    from tapmodels.model.expressions import (
        Expression,
        col,
        derivative,
        exp,
        flow,
        log,
        maximum,
        softplus,
        sqrt,
        total,
        where,
    )
    from tapmodels.model.network import Network
    from tapmodels.problems.catalogue import load
    from tapmodels.problems.equilibrium import SystemOptimum, UserEquilibrium
    from tapmodels.problems.judging import certify, compare
    from tapmodels.results.certificate import Certificate
    from tapmodels.results.comparison import Comparison
    from tapmodels.results.outcome import StopReason
    from tapmodels.results.result import Result

__version__ = "0.1.0"

__all__ = [
    "DSD",
    "MCP",
    "NLP",
    "QP",
    "Certificate",
    "Comparison",
    "Conic",
    "DataWarning",
    "Demand",
    "Error",
    "Expression",
    "InputError",
    "Network",
    "NotConverged",
    "Result",
    "StopReason",
    "SystemOptimum",
    "Unsupported",
    "UserEquilibrium",
    "akcelik",
    "bpr",
    "certify",
    "col",
    "compare",
    "conical",
    "derivative",
    "exp",
    "flow",
    "load",
    "log",
    "maximum",
    "polynomial",
    "read_demand",
    "read_flows",
    "read_network",
    "softplus",
    "sqrt",
    "total",
    "where",
    "write_demand",
    "write_flows",
    "write_network",
]
