"""The way through GAMS, with a stand-in that prints as GAMS does, and SCIP."""

import os
import re
import sys

import pytest
from support import demand, network

import tapmodels as tm

LABELS = ["A-1", "A 1", "a_1", "北京", "上海", "x" * 70, "x" * 71, 7, "7", "it's", "a.b", "c,d"]


@pytest.fixture(scope="module")
def awkward():
    """Parallel links, a link that no route can use, and labels whose plain names collide."""
    ends = [("s", node) for node in LABELS] + [(node, "t") for node in LABELS]
    ends += [("s", 7), ("t", "s")]
    roads = network(ends, slope=range(1, len(ends) + 1))
    return tm.UserEquilibrium(roads, demand(("s", "t", 100)), "slope * flow")


def printed(problem, tmp_path):
    """What the exported model's displays would print, if its solution were ours."""
    problem.export(tmp_path / "model.gms")
    text = (tmp_path / "model.gms").read_text()
    names = re.findall(r"^display (\w+)\.l;", text, re.MULTILINE)
    declared = text.partition("POSITIVE VARIABLES")[2].partition("..")[0].split()
    assert "solprint=on" in text and set(names) <= {name.rstrip(";") for name in declared}
    flows = problem.solve(gap=1e-12).links["flow"]
    rows = zip(names, flows, strict=True)
    return "".join(f"----     99 VARIABLE {name}.L  =  {flow:.8f}\n\n" for name, flow in rows)


def test_flows_come_back_on_the_right_links_in_any_order(awkward, tmp_path):
    (tmp_path / "run.lst").write_text(printed(awkward, tmp_path))
    links = awkward.network.links
    turned = tm.Network(links.iloc[[*range(23, 7, -1), *range(8), 24, 25]])
    read = tm.read_flows(tmp_path / "run.lst", network=turned)["flow"].sort_index()
    assert read.tolist() == pytest.approx(awkward.solve(gap=1e-12).links["flow"], abs=1e-8)


def test_no_cut_of_a_listing_is_read_as_zeros(nguyen_dupuis, tmp_path):
    result = nguyen_dupuis.solve(gap=1e-12)
    for text in (printed(nguyen_dupuis, tmp_path), result.listing()):
        for end in range(len(text) - 1, len(text) // 2, -7):
            (tmp_path / "run.lst").write_text(text[:end])
            try:
                read = tm.read_flows(tmp_path / "run.lst", network=nguyen_dupuis.network)
            except tm.InputError:
                continue
            assert read["flow"].tolist() == pytest.approx(result.links["flow"], abs=1e-4)


def test_our_own_listing_reads_back_or_names_the_doubt(awkward, tmp_path):
    links = awkward.network.links
    distinct = tm.Network(links[(links[["from_node", "to_node"]] != "7").all(axis=1)])
    result = tm.UserEquilibrium(distinct, awkward.demand, awkward.cost).solve()
    (tmp_path / "run.lst").write_text(result.listing(), encoding="utf-8")
    assert tm.compare(result, tmp_path / "run.lst").max_difference < 1e-4
    with pytest.raises(tm.InputError, match="may be any of"):
        tm.read_flows(tmp_path / "run.lst", network=awkward.network)


@pytest.mark.parametrize(
    "listing",
    [
        "---- VAR x  flows\n\n       LOWER     LEVEL     UPPER\n\n2.1      .    4.000     +INF\n",
        "----     94 VARIABLE x.L  flows, at\n                          length\n\n2.1 4.000\n",
    ],
)
def test_listings_without_marginals_or_with_a_long_description(tmp_path, listing):
    (tmp_path / "run.lst").write_text(listing)
    flows = tm.read_flows(tmp_path / "run.lst", network=network([(1, 2), (2, 1)]))
    assert flows["flow"].tolist() == [0, 4]


@pytest.mark.skipif(os.name != "posix", reason="the stand-in is a script with a #! line")
def test_gams_is_called_with_the_model_and_its_options(nguyen_dupuis, tmp_path, monkeypatch):
    from pyomo.common import Executable

    program = tmp_path / "gams"
    program.write_text(
        f"#!{sys.executable}\n"
        "import shutil, sys\n"
        "if sys.argv[1] == 'model.gms':\n"
        "    folder = next(word[7:] for word in sys.argv if word.startswith('curdir='))\n"
        f"    shutil.copy(folder + '/model.gms', {str(tmp_path / 'sent.gms')!r})\n"
        "    sys.exit(7)\n"
    )
    program.chmod(0o755)
    try:
        with monkeypatch.context() as patch:
            patch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
            Executable("gams").rehash()
            method = tm.NLP("gams", options={"nlp": "conopt"})
            result = nguyen_dupuis.solve(method, time_limit=60, check=False)
            with pytest.raises(tm.InputError, match="GAMS does not accept"):
                nguyen_dupuis.solve(tm.NLP("gams", options={"nlp": "a; $call b"}))
    finally:
        Executable("gams").rehash()
    sent = (tmp_path / "sent.gms").read_text()
    assert "option nlp=conopt;" in sent and re.search(r"option reslim=\d+;", sent)
    assert result.stop_reason == "solver failed"


@pytest.mark.parametrize("method", ["nlp/scip", "nlp/scip_direct", "qp/scip", "conic/scip"])
def test_scip_solves_with_and_without_limits(nguyen_dupuis, method):
    import pyomo.environ as pyo

    if method.startswith("nlp") and "scip_direct" not in pyo.SolverFactory:
        pytest.skip("this Pyomo has no interface to SCIP's library")
    assert nguyen_dupuis.solve(method, gap=1e-6).objective == pytest.approx(85028.071735)
    limited = tm.UserEquilibrium(nguyen_dupuis.network, nguyen_dupuis.demand, limits="flow <= 650")
    assert limited.solve(method, gap=1e-6).objective == pytest.approx(limited.solve().objective)


@pytest.mark.parametrize("binding", ["ipopt-cyipopt", "ipopt-casadi"])
def test_ipopt_takes_whole_and_real_numbers_for_each_other(nguyen_dupuis, binding, capfd):
    assert nguyen_dupuis.solve(tm.NLP(binding, options={"mu_init": 1, "max_iter": 1e3})).converged
    assert capfd.readouterr().out == ""
