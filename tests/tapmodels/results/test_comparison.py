import json
import re
from pathlib import Path

import pytest
from support import demand, network, parallel

import tapmodels as tm

REPORT = """**** OBJECTIVE VALUE 1.0
---- VAR x  flow by destination

              LOWER     LEVEL     UPPER    MARGINAL

3 .1 .2         .        1.250     +INF       .
3 .1 .10        .         .        +INF      2.000
\fGAMS 45.1.0  x86 64bit/Linux        01/02/26 10:00:00 Page 7
Traffic model
Solution Report     SOLVE m Using NLP From line 9


      VAR x  flow by destination

              LOWER     LEVEL     UPPER    MARGINAL

10.1 .2         .        2.000     +INF       EPS    NOPT
10.2 .10       -INF   4.5000E+1    +INF       .

                       LOWER     LEVEL     UPPER    MARGINAL

---- VAR z              -INF      1.000     +INF       .

  z  the objective

----    117 VARIABLE v.L  link flow

             n2

n1        3.250

  +         n10

n2       45.000

----    118 VARIABLE w.L

1.2   3.250,    2.10 45.000

---- VAR u_1_2           .        3.250     +INF       .
---- VAR u_2_10          .       45.000     +INF       .
"""
ROADS = network([(1, 2), (1, 10), (2, 10)])


@pytest.mark.parametrize("variable", ["x", "V", "w.L", "u"])
def test_every_shape_of_a_gams_listing(tmp_path, variable):
    (tmp_path / "run.lst").write_text(REPORT)
    flows = tm.read_flows(tmp_path / "run.lst", variable=variable, network=ROADS)
    assert flows["flow"].tolist() == [3.25, 0, 45]


@pytest.mark.parametrize(("variable", "cause"), [(None, "it has x"), ("q", "no variable q")])
def test_a_listings_variable_must_be_clear(tmp_path, variable, cause):
    (tmp_path / "run.lst").write_text(REPORT)
    with pytest.raises(tm.InputError, match=cause):
        tm.read_flows(tmp_path / "run.lst", variable=variable, network=ROADS)


def test_our_listing_reads_back_and_passes_within_its_rounding(tmp_path):
    roads = network([("a b", "c.d")] * 2 + [("c.d", 7)], t=[1, 2, 3])
    problem = tm.UserEquilibrium(roads, demand(("a b", 7, 1)), "t * flow", limits="flow <= 9")
    result = problem.solve(gap=1e-12)
    assert re.search(r"MODEL STATUS +1 Optimal\n.*OBJECTIVE VALUE +1.833333", result.listing())
    assert re.search(r"'a b'.7( +1.0000){3} +3.6667", result.listing())
    (tmp_path / "run.lst").write_text(result.listing())
    comparison = tm.compare(result, tmp_path / "run.lst")
    assert comparison.links["other_flow"].tolist() == [0.6667, 0.3333, 1]
    assert comparison.certificate.converged and comparison.rounding == 5e-5


def test_wrong_flows_fail_their_certificate():
    result = tm.UserEquilibrium(*parallel(t=[1, 2]), "t + flow").solve()
    comparison = tm.compare(result, [6, 4])
    assert (comparison.max_difference, comparison.certificate.objective) == pytest.approx((0.5, 40))
    assert "FAIL" in comparison.summary()


def test_compare_on_the_command_line(cli, data):
    status, out, _ = cli("compare", "sioux-falls", data / "tntp/SiouxFalls/SiouxFalls_flow.tntp")
    assert status == 0 and "Their flows pass" in out
    cli("solve", "braess", "--gap", 1e-12, "--out", "run")
    status, out, _ = cli("compare", "braess", "run/links.csv", "--json", "--out", "beside")
    assert json.loads(out)["theirs"]["objective"] == pytest.approx(386)
    assert Path("beside/comparison.csv").exists()


def test_solvers_reports_what_works(cli):
    status, out, _ = cli("solvers")
    assert status == 0
    assert all(re.search(f"{name}.*works", out) for name in ("casadi", "clarabel", "highs"))
