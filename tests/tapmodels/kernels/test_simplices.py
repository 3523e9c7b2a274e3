import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tapmodels.kernels.master.simplices import simplex_step


@given(st.integers(0, 2**32))
def test_the_step_meets_the_optimality_conditions(seed):
    random = np.random.default_rng(seed)
    group = np.append(0, np.cumsum(random.integers(1, 6, 4)))
    flow, cost, diagonal = random.uniform(0.01, 3, (3, group[-1]))
    step = simplex_step(group, flow, cost, diagonal)
    for part in np.split(np.arange(group[-1]), group[1:-1]):
        after, marginal = (flow + step)[part], (cost + diagonal * step)[part]
        assert step[part].sum() == pytest.approx(0, abs=1e-12)
        assert after.min() >= -1e-12
        assert after @ (marginal - marginal.min()) == pytest.approx(0, abs=1e-10)
