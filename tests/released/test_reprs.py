"""A study's folder knows a method by its repr, so that of a released call must never change."""

import pytest

import tapmodels as tm

SOLVER = "options=(), log=False"


@pytest.mark.parametrize(
    ("method", "released"),
    [
        (tm.DSD(), f"DSD({SOLVER}, master=None, accuracy=0.01)"),
        (tm.DSD("ipopt", accuracy=0.1), f"DSD({SOLVER}, master='ipopt', accuracy=0.1)"),
        (tm.SD(columns=3), "SD(master='projection', columns=3)"),
        (
            tm.SD(tm.ACCPM(4)),
            f"SD(master=ACCPM({SOLVER}, variant=4, centre='newton', feasibility=None, "
            "radius=1000.0), columns=None)",
        ),
        (tm.FrankWolfe(), "FrankWolfe()"),
        (tm.Extragradient(), "Extragradient(beta=0.7, epsilon=0.9, max_step=1000000.0)"),
        (tm.Marcotte(), "Marcotte(beta=0.7, first_step=1000000.0)"),
        (tm.SolodovSvaiter(), "SolodovSvaiter(sigma=0.3, gamma=0.5, theta=4.0, first_step=1.0)"),
        (tm.SolodovTseng(), "SolodovTseng(beta=0.3, theta=1.9, rho=0.5, first_step=1000000.0)"),
        (tm.Annealing(), "Annealing(seed=0, temperature=0.3, cooling=0.9, moves=10)"),
        (
            tm.InexactRestoration(),
            "InexactRestoration(restarts=None, seed=0, restoration='solodov-svaiter')",
        ),
        (tm.Sensitivity(), "Sensitivity(restarts=None, seed=0)"),
    ],
)
def test_released_settings_keep_their_repr(method, released):
    assert repr(method) == released


def test_a_later_setting_makes_another_method():
    methods = [
        *(tm.DSD(), tm.DSD(identify=False), tm.DSD(delta=0), tm.DSD(gamma=0)),
        *(tm.SD(), tm.SD(metric="plain"), tm.SD("ipopt"), tm.SD("ipopt", options={"tol": 1})),
        *(tm.SD(tm.ACCPM(4)), tm.SD(tm.ACCPM(4, norm="jacobian"))),
        *(tm.InexactRestoration(), tm.InexactRestoration(eta=1)),
        *(tm.Marcotte(), tm.Marcotte(delta=1), tm.Marcotte(price_every_step=True)),
    ]
    assert len(set(map(repr, methods))) == len(methods)
