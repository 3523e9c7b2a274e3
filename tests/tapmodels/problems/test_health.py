import tapmodels as tm
from tests.support import demand, network


def test_each_fault_is_found():
    roads = network(
        [(1, 2), (2, 3), (8, 9)], free_flow_time=[1, 1, 1e6], capacity=[5, 0, 5], b=0.15, power=4
    )
    found = tm.check(roads, demand((1, 3, 1), (3, 1, 7), (2, 2, 4)))
    assert found["level"][0] == "error"
    for words in (
        "unreachable",
        "no way out: 3",
        "2 parts",
        "capacity is zero",
        "median",
        "4 trips",
    ):
        assert found["finding"].str.contains(words).any(), words


def test_the_command_fails_only_if_a_solve_would(cli, tmp_path):
    (tmp_path / "back.csv").write_text("o,d,trips\n2,1,5\n")
    assert cli("check", "nguyen-dupuis")[0] == 0
    status, output, _ = cli("check", "nguyen-dupuis", "back.csv")
    assert (status, "unreachable" in output) == (2, True)
