"""For each kind of route choice, its usual method and the way to its derivatives."""

from __future__ import annotations

from tapmodels.algorithms.dsd.settings import DSD
from tapmodels.algorithms.logit.newton import LogitNewton
from tapmodels.algorithms.logit.response import LogitResponse
from tapmodels.algorithms.method import Method
from tapmodels.algorithms.ties.response import Response
from tapmodels.kernels.choice.logit import Logit
from tapmodels.kernels.choice.wardrop import Wardrop
from tapmodels.model.declared.assignment import Assignment
from tapmodels.model.declared.choice import RouteChoice

_USUAL: dict[type[RouteChoice], tuple[Method, type[Response | LogitResponse]]] = {
    Wardrop: (DSD(), Response),
    Logit: (LogitNewton(), LogitResponse),
}


def usual_method(assignment: Assignment) -> Method:
    return _USUAL[type(assignment.choice)][0]


def response_type(assignment: Assignment) -> type[Response | LogitResponse]:
    return _USUAL[type(assignment.choice)][1]
