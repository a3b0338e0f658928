import csv
import io
import json
import math
from pathlib import Path

import pytest

import repairsim as rs
from repairsim.model.display import show_interval, show_number, show_row
from repairsim.model.files import to_csv, write_whole
from repairsim.model.results import Row

ROWS = [
    Row("mtsf", "steady", None, "exact", math.inf, math.inf, math.inf),
    Row("<b>=x", "total", 10.0, "exact", -2.5, -2.5, -2.5),
    Row("mtsf", "steady", None, "simpy", math.nan, 100.0, math.inf, "no outage was seen"),
]
RESULTS = rs.Results(ROWS, {"exact": {"states": 3}, "simpy": {"seed": 1}})


def test_json_is_strict_and_reads_back(tmp_path):
    path = RESULTS.save(tmp_path / "r.json")
    data = json.loads(path.read_text(), parse_constant=pytest.fail)
    assert [row["value"] for row in data["results"]] == ["inf", -2.5, None]
    assert rs.Results.load(path).table.equals(RESULTS.table)


def test_results_stored_in_format_1_still_open():
    results = rs.Results.load(Path(__file__).with_name("results-format-1.json"))
    assert results.table.equals(RESULTS.table)
    assert results.methods == RESULTS.methods


def test_looking_up_a_value():
    assert RESULTS.value("<b>=x", kind="total", t=10) == -2.5
    assert RESULTS.row("mtsf", method="simpy").low == 100
    with pytest.raises(rs.InputError, match="It has: kind='total' at t=10"):
        RESULTS.value("<b>=x", t=10)


def test_text_stays_text():
    assert "&lt;b&gt;=x" in RESULTS._repr_html_()
    text = to_csv([{"a": "=1+1", "b": -2.5, "c": " @x", "d": -math.inf, "e": None}])
    assert list(csv.reader(io.StringIO(text)))[1] == ["'=1+1", "-2.5", "' @x", "-inf", ""]


def test_a_failed_write_keeps_the_old_file(tmp_path, monkeypatch):
    def fill_the_disk(path, data):
        path.write_text("half")
        raise OSError(28, "No space left on device")

    path = write_whole(tmp_path / "out.txt", "old")
    monkeypatch.setattr(Path, "write_bytes", fill_the_disk)
    with pytest.raises(rs.InputError, match="no space"):
        write_whole(path, "new")
    assert [file.read_text() for file in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize(
    ("numbers", "text"),
    [
        ((0.639128, 0.637928, 0.640328), "0.6391 ± 0.0012"),
        ((2443.6, 2293.6, 2593.6), "2440 ± 150"),
        ((2.688e-11, 2.558e-11, 2.818e-11), "(2.69 ± 0.13)e-11"),
        ((0.0, 0.0, 0.003), "0 (below 0.003)"),
        ((0.001, 0.0005, 0.003), "0.0010 (0.0005 to 0.0030)"),
        ((math.nan, 100.0, math.inf), "unresolved (above 100)"),
        ((math.nan, 0.99999987, 1.0), "unresolved (0.99999987 to 1)"),
    ],
)
def test_intervals_show_only_supported_digits(numbers, text):
    assert show_interval(*numbers) == text


def test_an_exact_value_admits_its_error():
    assert show_row(Row("a", "point", 3.0, "exact", 0.548811636, 0.5487, 0.5489)) == "0.54881 ± 0.00011"
    nearly_one = 1 - 2.69e-11
    row = Row("a", "steady", None, "exact", nearly_one, nearly_one - 2e-12, nearly_one + 2e-12)
    assert show_row(row) == "0.99999999997"
    assert show_number(1 - 2.69e-11) == "0.9999999999731"
