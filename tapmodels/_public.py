"""The public names, which users reach as `tapmodels.NAME`."""

from tapmodels.algorithms.aggregate.settings import SD, FrankWolfe
from tapmodels.algorithms.algebraic.whole import MCP, NLP, QP, Conic
from tapmodels.algorithms.bounds.settings import Global
from tapmodels.algorithms.design.relaxation import Relaxation
from tapmodels.algorithms.design.sensitivity import Sensitivity
from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.inequalities.accpm import ACCPM
from tapmodels.algorithms.inequalities.projection import (
    Extragradient,
    FixedStep,
    Marcotte,
    SolodovSvaiter,
    SolodovTseng,
)
from tapmodels.algorithms.restoration.settings import InexactRestoration
from tapmodels.algorithms.routes.search import Search
from tapmodels.algorithms.routes.simplex import Annealing, SimplexSearch
from tapmodels.formats.readers import read_demand, read_flows, read_network
from tapmodels.formats.tabular.matrices import write_matrix
from tapmodels.formats.tntp_writer import write_demand, write_flows, write_network
from tapmodels.model.algebra.costs import (
    akcelik,
    bpr,
    conical,
    junction_bpr,
    polynomial,
    two_way_bpr,
)
from tapmodels.model.algebra.demand_curves import (
    constant_elasticity_demand,
    exponential_demand,
    linear_demand,
    logit_demand,
)
from tapmodels.model.algebra.expressions import Expression
from tapmodels.model.algebra.functions import (
    col,
    derivative,
    exp,
    flow,
    junction_flow,
    log,
    maximum,
    minimum,
    od_cost,
    opposite_flow,
    piecewise,
    revenue,
    softplus,
    sqrt,
    toll,
    total,
    total_cost,
    weighted_flow,
    welfare,
    where,
)
from tapmodels.model.algebra.junctions import priority_junctions
from tapmodels.model.algebra.parameters import Parameter
from tapmodels.model.classes import VehicleClass
from tapmodels.model.demand import Demand
from tapmodels.model.errors import DataWarning, Error, InputError, NotConverged, Unsupported
from tapmodels.model.network import Network
from tapmodels.model.sets import Box, Orthant, Polyhedron, Simplex, Simplices
from tapmodels.problems.catalogue import load
from tapmodels.problems.design.design import Design
from tapmodels.problems.design.mpec import MPEC
from tapmodels.problems.design.second_best import SecondBestTolls
from tapmodels.problems.design.tolls import FirstBestTolls, toll_sensitivity
from tapmodels.problems.equilibrium import LogitEquilibrium, SystemOptimum, UserEquilibrium
from tapmodels.problems.health import check
from tapmodels.problems.inequalities.centre import AnalyticCentre
from tapmodels.problems.inequalities.inequality import VariationalInequality
from tapmodels.problems.inequalities.routes import RouteModel
from tapmodels.problems.judging import certify, compare
from tapmodels.problems.loading import read_result
from tapmodels.problems.result import Result
from tapmodels.results.analyses.appraisal import Appraisal
from tapmodels.results.analyses.comparison import Comparison
from tapmodels.results.analyses.fit import Fit
from tapmodels.results.certificate import Certificate
from tapmodels.results.choices.design import DesignResult
from tapmodels.results.choices.tolls import TollResult
from tapmodels.results.display.plots import plot_convergence, plot_map, plot_trajectory
from tapmodels.results.inequality import InequalityResult, MPECResult, RouteResult
from tapmodels.results.outcome import StopReason
from tapmodels.studies.charts import plot_profile
from tapmodels.studies.study import Study

__all__ = [
    "ACCPM",
    "DSD",
    "MCP",
    "MPEC",
    "NLP",
    "QP",
    "SD",
    "AnalyticCentre",
    "Annealing",
    "Appraisal",
    "Box",
    "Certificate",
    "Comparison",
    "Conic",
    "DataWarning",
    "Demand",
    "Design",
    "DesignResult",
    "Error",
    "Expression",
    "Extragradient",
    "FirstBestTolls",
    "Fit",
    "FixedStep",
    "FrankWolfe",
    "Global",
    "InequalityResult",
    "InexactRestoration",
    "InputError",
    "LogitEquilibrium",
    "MPECResult",
    "Marcotte",
    "Network",
    "NotConverged",
    "Orthant",
    "Parameter",
    "Polyhedron",
    "Relaxation",
    "Result",
    "RouteModel",
    "RouteResult",
    "Search",
    "SecondBestTolls",
    "Sensitivity",
    "Simplex",
    "SimplexSearch",
    "Simplices",
    "SolodovSvaiter",
    "SolodovTseng",
    "StopReason",
    "Study",
    "SystemOptimum",
    "TollResult",
    "Unsupported",
    "UserEquilibrium",
    "VariationalInequality",
    "VehicleClass",
    "akcelik",
    "bpr",
    "certify",
    "check",
    "col",
    "compare",
    "conical",
    "constant_elasticity_demand",
    "derivative",
    "exp",
    "exponential_demand",
    "flow",
    "junction_bpr",
    "junction_flow",
    "linear_demand",
    "load",
    "log",
    "logit_demand",
    "maximum",
    "minimum",
    "od_cost",
    "opposite_flow",
    "piecewise",
    "plot_convergence",
    "plot_map",
    "plot_profile",
    "plot_trajectory",
    "polynomial",
    "priority_junctions",
    "read_demand",
    "read_flows",
    "read_network",
    "read_result",
    "revenue",
    "softplus",
    "sqrt",
    "toll",
    "toll_sensitivity",
    "total",
    "total_cost",
    "two_way_bpr",
    "weighted_flow",
    "welfare",
    "where",
    "write_demand",
    "write_flows",
    "write_matrix",
    "write_network",
]
