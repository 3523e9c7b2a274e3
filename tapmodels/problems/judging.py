"""The certificate for anybody's link flows."""

from __future__ import annotations

from typing import Any

from tapmodels.algorithms.checks import number
from tapmodels.algorithms.run import Run
from tapmodels.model.algebra.expressions import operand
from tapmodels.model.arrays import Floats
from tapmodels.model.errors import InputError
from tapmodels.model.tables import labels
from tapmodels.model.types import Numbers
from tapmodels.problems.answers import LinkFlows, loading_of
from tapmodels.problems.equilibrium import Equilibrium, assignment_of
from tapmodels.problems.result import Result
from tapmodels.results.analyses.comparison import Comparison
from tapmodels.results.certificate import Certificate, certify_flows
from tapmodels.results.gaps import DEFAULT_GAP
from tapmodels.results.result import outcome_of


def certify(
    problem: Equilibrium,
    flows: LinkFlows,
    *,
    gap: float = DEFAULT_GAP,
    tolerance: float | None = None,
    multipliers: Numbers | None = None,
) -> Certificate:
    """Measure how well some link flows solve a problem.

    Args:
        problem: The equilibrium that the flows should solve.
        flows: A number for each link, as an array, a Series, a mapping or a table; the path of a
            flow file; or a result, whose paths let each pair be checked.
        gap: The relative gap that counts as converged.
        tolerance: The share of all trips that may be lost or misplaced. By default the gap,
            but between 1e-12 and 1e-6.
        multipliers: One for each row of `result.limits`. By default those of `flows`, if that is
            a result, and else zero.

    Returns:
        The gaps and the errors of conservation, and whether they count as converged.

    Raises:
        InputError: If the flows do not match the links, or the multipliers the limits.

    Example:
        >>> import tapmodels as tm
        >>> roads = tm.Network({"from_node": [1, 1], "to_node": [2, 2]})
        >>> problem = tm.UserEquilibrium(roads, tm.Demand({(1, 2): 10}), "1 + flow")
        >>> tm.certify(problem, [5, 5]).converged
        True
        >>> tm.certify(problem, [8, 2]).converged
        False
    """
    if not isinstance(problem, Equilibrium):
        raise InputError(f"expected a problem, not {type(problem).__name__}")
    run = Run(gap, tolerance=tolerance)
    loading = loading_of(assignment_of(problem), flows)
    if multipliers is not None:
        loading = loading._replace(multipliers=_multipliers(len(loading.multipliers), multipliers))
    return certify_flows(assignment_of(problem), loading, run.gap, run.tolerance, run.threads)


def compare(
    result: Result, flows: LinkFlows, *, variable: str | None = None, gap: float = DEFAULT_GAP
) -> Comparison:
    """Set a result beside somebody's link flows, and certify theirs on the same problem.

    Args:
        result: The result of an equilibrium.
        flows: Anything that `certify` takes. A file may be TNTP, CSV or a GAMS listing.
        variable: The variable in a listing, or the column in a table, that holds the flows.
        gap: The gap that their flows should meet. More is allowed if they have few decimals.

    Returns:
        The differences link by link, and the certificate of their flows.

    Raises:
        InputError: If the flows cannot be read, or do not match the links.

    Example:
        >>> import tapmodels as tm
        >>> result = tm.UserEquilibrium(*tm.load("braess")).solve()
        >>> comparison = tm.compare(result, result.links["flow"].round())
        >>> len(comparison.links)
        5
    """
    if not isinstance(result, Result):
        raise InputError(f"expected a result, not {type(result).__name__}")
    theirs = loading_of(outcome_of(result).assignment, flows, variable)
    theirs = theirs._replace(multipliers=outcome_of(result).solution.multipliers)
    return Comparison(result, theirs, number("gap", gap))


def _multipliers(count: int, given: Any) -> Floats:
    array = operand(given)
    if array.op != "array" or len(array.data[0]) != count or not (array.data[0] >= 0).all():
        raise InputError(f"multipliers must be {count:,} numbers from 0 up, one for each limit")
    values, index = array.data
    if index is None:
        return values.copy()
    # A Series is matched by its labels, if those are the rows of `result.limits`.
    place = labels(index).get_indexer_for(range(count))
    has_every_row = len(place) == count and (place >= 0).all()
    return values[place] if has_every_row else values
