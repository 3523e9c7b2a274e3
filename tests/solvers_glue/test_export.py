import casadi
import highspy
import pytest
from support import demand, network

import tapmodels as tm


def optimum_by_highs(path):
    solver = highspy.Highs()
    solver.setOptionValue("output_flag", False)
    solver.setOptionValue("qp_regularization_value", 1e-12)
    solver.readModel(str(path))
    solver.run()
    assert solver.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return solver.getObjectiveValue()


@pytest.mark.parametrize("ending", ["lp", "mps"])
def test_highs_reads_the_quadratic_program(nguyen_dupuis, tmp_path, ending):
    nguyen_dupuis.export(tmp_path / f"model.{ending}")
    assert optimum_by_highs(tmp_path / f"model.{ending}") == pytest.approx(85028.071735)


def test_casadi_reads_the_nonlinear_program(tmp_path):
    problem = tm.UserEquilibrium(*tm.load("nguyen-dupuis"), tm.bpr(0.15, 4), limits="flow <= 700")
    problem.export(tmp_path / "model.nl")
    nl = casadi.NlpBuilder()
    nl.import_nl(str(tmp_path / "model.nl"))
    solver = casadi.nlpsol("solver", "ipopt", nl, {"ipopt.print_level": 0})
    found = solver(x0=nl.x_init, lbx=nl.x_lb, ubx=nl.x_ub, lbg=nl.g_lb, ubg=nl.g_ub)
    assert float(found["f"]) == pytest.approx(problem.solve().objective)


def test_labels_cannot_become_code(tmp_path):
    ids = ["=1+1", "<script>", "a;\n$call x", "é", "ü", "A", "a", "x" * 99]
    roads = network([("s", node) for node in ids] + [(node, "t") for node in ids])
    problem = tm.UserEquilibrium(roads, demand(("s", "t", 8)), "1 + flow")
    for ending in ("gms", "lp"):
        problem.export(tmp_path / f"model.{ending}")
        text = (tmp_path / f"model.{ending}").read_text()
        assert text.isascii() and not any(node in text for node in (*ids[:2], "$call", ids[-1]))
    assert optimum_by_highs(tmp_path / "model.lp") == pytest.approx(16 * 1.5)


@pytest.mark.parametrize(("ending", "mark"), [("gms", "flow_1_5"), ("nl", "\n5 1 ")])
def test_the_complementarity_form_exports(nguyen_dupuis, tmp_path, ending, mark):
    nguyen_dupuis.export(tmp_path / f"model.{ending}", "complementarity")
    assert mark in (tmp_path / f"model.{ending}").read_text()


def test_what_a_format_cannot_hold_is_refused(tmp_path):
    problem = tm.UserEquilibrium(*tm.load("nguyen-dupuis"), tm.bpr(0.15, 4))
    with pytest.raises(tm.Unsupported, match="use .nl or .gms"):
        problem.export(tmp_path / "model.lp")
    with pytest.raises(tm.InputError, match="must end in"):
        problem.export(tmp_path / "model.txt")
    assert not list(tmp_path.iterdir())
