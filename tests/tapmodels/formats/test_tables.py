"""CSV and Excel, as people save them."""

import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tapmodels as tm
from tests.support import demand, network

CLEAN = (
    "from_node,to_node,free_flow_time,capacity,b,power\n"
    "Köln,Bonn,2.5,1200,0.15,4\nBonn,Köln,3,900.5,1,2\n"
)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decimal commas": EUROPEAN.encode(),
    "title and blank rows": ("Links, 2030\n\n" + CLEAN.replace("\n", "\r\n,,,,,\r\n")).encode(),
    "other names": ("A Node,B Node,FFT (min),CAP,Alpha,Beta" + CLEAN[CLEAN.index("\n") :]).encode(),
    "a row of units": CLEAN.replace("power\n", "power\n-,-,min,veh/h,-,-\n").encode(),
    "full-width digits": CLEAN.replace("2.5", "\uff12\uff0e\uff15").encode(),
    "declared delimiter": ("sep=;\n" + EUROPEAN).encode(),
}
LINKS = [["Köln", "Bonn", 2.5, 1200, 0.15, 4], ["Bonn", "Köln", 3, 900.5, 1, 2]]
COLUMNS = CLEAN.split("\n")[0].split(",")


@pytest.fixture
def file(tmp_path):
    def write(content):
        (tmp_path / "file").write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / "file"

    return write


@pytest.mark.filterwarnings("ignore::tapmodels.DataWarning")
@pytest.mark.parametrize("form", SAVED)
def test_a_saved_table_reads_as_the_clean_one(file, form):
    assert tm.read_network(file(SAVED[form])).links[COLUMNS].to_numpy().tolist() == LINKS


def test_a_workbook_gives_each_reader_its_sheet(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "model.xlsx") as book:
        pd.DataFrame(LINKS, columns=COLUMNS).to_excel(book, sheet_name="L", startrow=2, index=False)
        square = pd.DataFrame([[0, 5], [7, 0]], ["Köln", "Bonn"], ["Köln", "Bonn"])
        square.to_excel(book, sheet_name="Trips")
    assert tm.read_network(path).links[COLUMNS].to_numpy().tolist() == LINKS
    assert tm.read_demand(path).trips["trips"].tolist() == [0, 5, 7, 0]
    with pytest.raises(tm.InputError, match="no sheet 'Roads'"):
        tm.read_network(path, sheet="Roads")


@pytest.mark.parametrize(
    "text",
    [
        "Origin,Destination,Trips\n1,2,5.5\n2,1,7\n",
        "D;O;Volume\n2;1;5,5\n1;2;7\n",
        "Trips a day\n,1,2,Total\n1,,5.5,5.5\n2,7,-,7\nTotal,7,5.5,12.5\n",
        "zone,2,1\n1,5.5,0\n2,0,7\n",
    ],
)
def test_demand_as_a_list_or_a_matrix(file, text):
    trips = tm.read_demand(file(text)).trips.query("trips > 0")
    assert trips[["origin", "destination", "trips"]].to_numpy().tolist() == [[1, 2, 5.5], [2, 1, 7]]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("o\td\ttrips\n1\t2\t1.200\n", "two ways"),
        ('o,d,trips,note\n1,2,1.125,"2,5"\n', "decimal comma, but others"),
        ("o;d;trips\n1;2;1,234\n", "two ways"),
        ("o;d;trips\n1;2;1,5\n2;1;2.5\n", "decimal comma, but others"),
        ("o,d,trips\n1,2,1,5\n", "decimal comma unquoted"),
        ("o,d,trips\n1,2,5\n2,1", "cut off"),
        (",1,2,3\n1,0,1,1\n2,1,0,1\n", "cut off"),
        ("o,d,people\n1,2,5\n", "no column for 'trips'.*people"),
        ("o,d,trips\n1,2,5\n2,1,many\n", "many"),
        ("o,d,trips\n", "no rows"),
    ],
)
def test_doubt_is_an_error_that_names_the_cause(file, text, message):
    with pytest.raises(tm.InputError, match=message):
        tm.read_demand(file(text))


def test_a_flow_that_is_text_is_refused_with_its_line(file):
    with pytest.raises(tm.InputError, match=r"line 3.*#DIV/0!|#DIV/0!.*line 3"):
        tm.read_flows(file("from,to,flow\n1,2,5\n2,1,#DIV/0!\n"))


def test_the_user_settles_the_doubt(file):
    path = file("o;d;people\n1;2;1,234\n")
    read = [tm.read_demand(path, columns={"trips": "people"}, decimal=mark) for mark in ",."]
    assert [each.trips["trips"][0] for each in read] == [1.234, 1234]


AWKWARD = ["=1+1", "<script>", "+49", "-x", "@a", "'=b", "a,b", 'q"', "007", "NA", "Köln", "a;b"]


@given(st.permutations(AWKWARD))
def test_our_own_files_read_back_with_their_ids(tmp_path_factory, ids):
    folder, ends = tmp_path_factory.mktemp("out"), [(ids[0], ids[1]), (ids[1], ids[2])]
    roads = network(ends, link_id=ids[3:5])
    result = tm.UserEquilibrium(roads, demand((ids[0], ids[2], 3.0)), "1 + flow").solve()
    result.write(folder)
    tm.write_matrix(result.skim().clip(upper=99), folder / "skim.csv")
    links = tm.read_network(folder / "links.csv").links
    assert links[list(roads.links)].to_numpy().tolist() == roads.links.to_numpy().tolist()
    assert tm.read_demand(folder / "od.csv").trips.iloc[0, :3].tolist() == [ids[0], ids[2], 3]
    assert set(tm.read_demand(folder / "skim.csv").trips["origin"]) == {ids[0], ids[2]}
    cells = pd.read_csv(folder / "links.csv", dtype=str, keep_default_na=False).to_numpy().ravel()
    assert not [cell for cell in cells if cell[0] in "=+-@"]


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        page = book.create_sheet(name)
        for row in rows:
            page.append(row)
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


@pytest.mark.parametrize("decimal", [None, ".", ","])
def test_no_decimal_mark_changes_a_workbooks_numbers(tmp_path, decimal):
    rows = [["from", "to", "fft", "note"], [1, 2.5, 1.125, "2,5"], [2.5, 1, -1e-7 / 3, None]]
    links = tm.read_network(workbook(tmp_path, a=rows), decimal=decimal).links
    assert links["free_flow_time"].tolist() == pytest.approx([1.125, -1e-7 / 3], rel=1e-15)
    assert links["to_node"].tolist() == ["2.5", 1]


def test_a_workbooks_matrix_is_neither_guessed_nor_left_blank(tmp_path):
    square = [[None, None, 1, 2, "Row Total"], [None, 1, 0, 4.5, 4.5], [None, 2, 3, 0, 3]]
    formula = [[None, 1, 2], [1, 0, "=2*200"], [2, 3, 0]]
    path = workbook(tmp_path, AM=square, PM=formula)
    assert tm.read_demand(path, sheet="AM").total == 7.5
    with pytest.raises(tm.InputError, match="=2"):
        tm.read_demand(path, sheet="PM")
    for other in (square, [["from", "to", "volume"], [1, 2, 9]]):
        with pytest.raises(tm.InputError, match=r"several sheets.*AM, other"):
            tm.read_demand(workbook(tmp_path, AM=square, other=other))


def test_lettered_zones_are_not_taken_for_the_columns_of_a_list(file):
    trips = tm.read_demand(file("From,C,D,Total\nC,0,3,3\nD,4,0,4\nAll,4,3,7\n")).trips
    assert trips.query("trips > 0").to_numpy().tolist() == [["C", "D", 3], ["D", "C", 4]]
    assert tm.read_demand(file("o,d,trips\n1,2,1\n2,1,2\n1,3,5\n")).total == 8


def test_of_two_likely_columns_only_the_user_chooses(file):
    path = file(
        'from,to,Cap+,Cap-,Time (busy),Time (free),note\nid,id,,,min,min,\n1,2,5,7,9.5,3,"1,5"\n'
    )
    links = tm.read_network(path, columns={"capacity": "Cap-"}).links
    assert links[["capacity", "Time (busy)", "note"]].to_numpy().tolist() == [[7, 9.5, "1,5"]]
    assert "free_flow_time" not in links
