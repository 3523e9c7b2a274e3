import numpy as np
import pytest
from support import parallel

import tapmodels as tm
from tapmodels.model.algebra.binding import bind
from tapmodels.model.formulas.terms import decompose, polynomial

LINKS = parallel(3, free_flow_time=2.0, capacity=4.0, b=[0, 1, 1], power=[4, 1, 2.5])[
    0
]._roads.table


def test_affine_rows_are_recognised_whatever_their_spelling():
    marginal = tm.bpr() + tm.flow * tm.derivative(tm.bpr())
    constant, slope, _, exact = polynomial(decompose(bind(marginal, LINKS)), 3)
    assert exact.tolist() == [True, True, False]
    assert np.array([constant, slope])[:, :2] == pytest.approx(np.array([[2, 2], [0, 1]]))


def test_what_fits_no_form_is_marked_only_where_it_applies():
    cost = tm.where(tm.col("b") > 0, tm.flow, tm.softplus(tm.flow))
    (other,) = [term for term in decompose(bind(cost, LINKS)) if term.kind == "other"]
    assert other.coefficient.tolist() == [1, 0, 0]
