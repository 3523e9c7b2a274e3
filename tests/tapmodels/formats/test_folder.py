import pandas as pd
import pytest
from support import demand, network

import tapmodels as tm
from tapmodels.formats import folder


def test_a_users_text_stays_text(tmp_path):
    roads = network([("=1+1", "@b")], **{"+name": ["-2+3"]})
    tm.UserEquilibrium(roads, demand(("=1+1", "@b", 1)), cost=-1).solve().write(tmp_path)
    header, row = (tmp_path / "links.csv").read_text().splitlines()
    assert header.endswith(",'+name")
    assert row == "'=1+1,'@b,1.0,-1.0,0.0,'-2+3"


def test_a_failed_write_leaves_the_earlier_files_whole(nguyen_dupuis, tmp_path, monkeypatch):
    nguyen_dupuis.solve().write(tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}

    def fail(summary):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(folder, "as_json", fail)
    with pytest.raises(tm.InputError, match="No space"):
        nguyen_dupuis.solve(gap=0.1).write(tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_numbers_keep_every_digit(nguyen_dupuis, tmp_path):
    result = nguyen_dupuis.solve()
    result.write(tmp_path)
    written = pd.read_csv(tmp_path / "links.csv", dtype=str)
    assert [float(text) for text in written["flow"]] == result.links["flow"].tolist()
