import json
import re
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import pytest

import tapmodels as tm
from tests.support import demand, network

ODD = ["=1+1", "<script>", r"$\bad{$"]


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def odd():
    roads = network([ODD[:2], ODD[1:], ODD[::2]], link_id=ODD, **{"<b>": [1.0, 2, 3]})
    return tm.UserEquilibrium(roads, demand((*ODD[::2], 5.0)), tm.col("<b>") + tm.flow)


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.text = [], []
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        self.tags.append(tag)

    def handle_data(self, data):
        self.text.append(data)


@pytest.mark.parametrize("design", [lambda problem: problem, tm.FirstBestTolls])
def test_a_report_stands_alone_and_keeps_text_as_text(odd, design, tmp_path):
    design(odd).solve().report(tmp_path / "page.html")
    page = Page(html := (tmp_path / "page.html").read_text("utf-8"))
    assert {"math", "img", "table"} <= set(page.tags)
    assert not {"script", "link"} & set(page.tags)
    assert {"=1+1", "<script>", "<b>"} <= set(page.text)
    assert set(re.findall(r'src="(\w+):', html)) == {"data"}


def test_odd_names_stay_out_of_the_statements_of_a_gams_export(odd, tmp_path):
    odd.export(tmp_path / "model.gms")
    lines = (tmp_path / "model.gms").read_text().splitlines()
    assert not [line for line in lines if line[:1] != "*" and any(name in line for name in ODD)]


def test_notebooks_get_mathematics_and_a_verdict(odd):
    assert "<b>" in Page(odd._repr_html_()).text
    assert "Converged" in Page(odd.solve()._repr_html_()).text


def test_a_map_colours_the_links_by_their_values(nguyen_dupuis):
    result, best = nguyen_dupuis.solve(), tm.FirstBestTolls(nguyen_dupuis).solve()
    flow = result.links["flow"]
    assert sorted(tm.plot_map(result, style="bands").collections[1].get_array()) == sorted(
        flow[flow > 1e-6]
    )
    change = tm.plot_map(best, "difference", style="bands").collections[1].get_array()
    assert change.max() == pytest.approx((best.equilibrium.links["flow"] - flow).max(), abs=1e-2)
    with pytest.raises(tm.InputError, match="against="):
        tm.plot_map(result, "difference")


def test_curves_follow_the_runs(nguyen_dupuis):
    result, search = nguyen_dupuis.solve(), tm.load("woods-1").solve()
    assert len(tm.plot_convergence(result).lines[0].get_xdata()) == result.iterations + 1
    assert tm.plot_trajectory(search).lines[0].get_xydata()[-1] == pytest.approx(search.flows[:2])


@pytest.mark.parametrize("plot", [tm.plot_map, tm.plot_convergence, tm.plot_trajectory])
def test_a_plot_of_the_wrong_thing_is_an_input_error(plot, nguyen_dupuis):
    with pytest.raises(tm.InputError, match="got UserEquilibrium"):
        plot(nguyen_dupuis)


def test_geojson_has_a_line_for_each_link(city, odd, tmp_path):
    (result := city.solve()).write_geojson(tmp_path / "links")
    features = json.loads((tmp_path / "links").read_text())["features"]
    assert [each["properties"]["flow"] for each in features] == result.links["flow"].tolist()
    assert {each["geometry"]["type"] for each in features} == {"LineString"}
    with pytest.raises(tm.InputError, match="coordinates"):
        odd.solve().write_geojson(tmp_path / "none")


WRITERS = {
    "a.tap": lambda result, path: result.save(path),
    "a.html": lambda result, path: result.report(path),
    "a.omx": lambda result, path: tm.write_matrix(result.skim(), path),
    "a.csv": lambda result, path: tm.write_matrix(result.skim(), path),
    "a.json": lambda result, path: result.write_geojson(path),
    "a.tntp": tm.write_flows,
}


@pytest.mark.parametrize("fault", [OSError("disk full"), KeyboardInterrupt()])
@pytest.mark.parametrize("name", WRITERS)
def test_a_broken_write_leaves_the_earlier_file(nguyen_dupuis, tmp_path, monkeypatch, name, fault):
    def fail(_):
        raise fault

    result = nguyen_dupuis.solve()
    (tmp_path / name).write_text("earlier")
    monkeypatch.setattr("os.fsync", fail)
    with pytest.raises((tm.InputError, KeyboardInterrupt)):
        WRITERS[name](result, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_a_report_opens_with_rounded_figures_and_ends_with_its_grounds(city, tmp_path):
    named = city.network.assign(name="</script><b>")
    result = tm.UserEquilibrium(named, city.demand).solve()
    result.report(tmp_path / "page.html", title="<i>Today</i>", units={"cost": "minutes"})
    page = Page(html := (tmp_path / "page.html").read_text("utf-8"))
    assert re.findall("<h2>(.*?)</h2>", html) == ["Map", "Busiest links", "Model", "Certificate"]
    assert {"<i>Today</i>", "minutes", f"{float(f'{result.total_cost:.4g}'):,.0f}"} <= set(
        page.text
    )
    assert page.tags.count("script") == 2 and "http" not in html.partition("<img")[0]
    data = json.loads(re.search('"application/json">(.*?)</script>', html)[1])
    assert data["names"][0].endswith("</script><b>")
    flows = [float(text.replace(",", "")) for text in data["facts"][0]["values"]]
    assert flows == pytest.approx(result.links["flow"].tolist(), rel=1e-3, abs=1e-3)
    with pytest.raises(tm.InputError, match="not of 'speed'"):
        result.report(tmp_path / "page.html", units={"speed": "mph"})


def test_a_designs_report_has_its_choice_and_its_bound(tmp_path):
    price = tm.Parameter("price", links=[1])
    problem = tm.UserEquilibrium(*tm.load("pigou"), tolls=price)
    cap = {"cap": tm.total(price) <= 0.2}
    design = tm.Design(problem, {"price": (0, 1)}, minimise=tm.total_cost, subject_to=cap)
    design.solve(tm.Sensitivity(restarts=0)).report(tmp_path / "page.html")
    opening = Page((tmp_path / "page.html").read_text("utf-8").partition("<h2>Maps")[0]).text
    assert {"0.84", "0.75", "price", "cap", "0.2", "+0.16"} <= set(opening)


def test_a_small_network_has_arrows_and_labels():
    ax = tm.plot_map(tm.UserEquilibrium(*tm.load("braess")).solve())
    assert len(ax.patches) == 5
    labels = sorted(text.get_text() for text in ax.texts if "flow" in text.get_text())
    assert labels == ["flow 2\ncost 12", *["flow 2\ncost 52"] * 2, *["flow 4\ncost 40"] * 2]
    parallel = tm.plot_map(tm.SystemOptimum(*tm.load("pigou")).solve())
    heights = [text.xy[1] for text in parallel.texts if "flow" in text.get_text()]
    assert heights[0] * heights[1] < 0


def test_in_a_notebook_a_result_shows_its_flows(nguyen_dupuis):
    page = Page(nguyen_dupuis.solve()._repr_html_())
    assert "img" in page.tags and "675.1" in page.text
