import pytest

from tapmodels.model.formulas.generated import BODY, generate

TEMPLATE = ["def generated(x):", f"    {BODY}", "    return y"]
SLOPE_OF_SQUARE = {"y": ("derivative", ("*", "x", "x"))}


def test_damaged_cached_code_is_made_again(tmp_path, monkeypatch):
    monkeypatch.setenv("TAPMODELS_CACHE", str(tmp_path))
    assert generate(TEMPLATE, SLOPE_OF_SQUARE, {})(3) == 6
    (cached,) = (tmp_path / "code").iterdir()
    cached.write_text(cached.read_text().replace("2*x", "5*x"))
    assert generate(TEMPLATE, SLOPE_OF_SQUARE, {})(3) == 6


def test_costs_compile_without_a_cache(tmp_path, monkeypatch):
    from support import parallel

    import tapmodels as tm

    (tmp_path / "file").touch()
    monkeypatch.setenv("TAPMODELS_CACHE", str(tmp_path / "file"))
    result = tm.UserEquilibrium(*parallel(t=[1, 3]), "-(-flow) * t / 7").solve()
    assert result.links["flow"].tolist() == pytest.approx([7.5, 2.5])
