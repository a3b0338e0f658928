import datetime

import openpyxl
import pytest

from repairsim.model.errors import InputError
from repairsim.model.model import load
from repairsim.model.tables import cells
from repairsim.model.tables.durations import column_durations, read_durations
from repairsim.model.tables.reading import parse_table, read_table


def values(table, name, decimal=None):
    return [number and number.value for number in table.numbers(table.index(name), decimal)]


@pytest.mark.parametrize(
    "text",
    [
        "pump,hours\nA,2.5\nB,1250\n",
        "pump;hours\nA;2,5\nB;1.250\n",
        "pump\thours\r\nA\t2,5\r\nB\t1 250",
        'pump, hours\n"A, left" , "2.5"\nB, "1,250"\n',
        'pump,hours\n3" pipe,2.5\n"big" leak,1250\n',
        "sep=;\npump;hours\nA;2.5\nB;1250\n",
        "Repairs, north, 2024\nBy us, today\n\npump;hours\nA;2,5\n;\nB;1250\n;\n",
        "Exported,2024-03-01\nRows,2\n\npump,hours\nA,2.5\nB,1250\n",
        "Machine,Work,Work\npump,crew,HOURS \n,,(h)\nA,x,2.5\nB,y,1250\n",
        "pump,hours\nA,2.5\npump,hours\nB,1250\n",
        "```\n| pump | hours |\n|---|--:|\n| A | 2.5 |\n| B | 1250 |\n```\n",
        "t hours\n1 2.5\n2 1250\n",
        "Repair times\nhours\n2,5\n1250\n",
    ],
)
@pytest.mark.parametrize("hint", [(), ("hours",)])
def test_a_table_reads_the_same_however_it_was_saved(text, hint):
    assert values(parse_table(text, "x", columns=hint), "hours") == [2.5, 1250]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_other_encodings(tmp_path, encoding):
    (tmp_path / "a.csv").write_bytes("Gerät;Durée\nA;1,5\n".encode(encoding))
    assert values(read_table(tmp_path / "a.csv"), "durée") == [1.5]


def test_rows_keep_the_numbers_that_an_editor_shows():
    table = parse_table('Title\n\na,b\n1,"two\nlines"\n\n2,x\n', "x")
    assert (table.header_number, [line.number for line in table.lines]) == (3, [4, 7])
    assert table.above[0].cells == ("Title",)


@pytest.mark.parametrize("corner", ["t", "", "t \\ lam"])
def test_the_wide_layout_has_numbers_in_its_header(corner):
    table = parse_table(f"Table 2\n{corner},0.01,0.02\n10,0.9048,0.8187\n20,0.8187,0.6703\n", "x")
    assert table.header == (corner, "0.01", "0.02")
    assert len(table.lines) == 2


def test_a_table_without_a_header_loses_no_row():
    table = parse_table("3\n5\n8\n", "x")
    assert not table.has_header
    assert values(table, "column 1") == [3, 5, 8]


@pytest.mark.parametrize(
    "text", ['a,b\nx,"1,234"\ny,850\n', "a;b\nx;1.234\ny;850\n", "a\tb\nx\t1.234\ny\t850\n"]
)
def test_thousands_or_decimals_are_never_guessed(text):
    table = parse_table(text, "log.csv")
    with pytest.raises(InputError, match=r"log.csv: row 2: .*234.* may mean .*--decimal"):
        values(table, "b")
    assert {values(table, "b", mark)[0] for mark in ".,"} == {1.234, 1234}


def test_another_column_can_settle_the_decimal_mark():
    assert values(parse_table("a;b\n0,5;1.234\n", "x"), "b") == [1234]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("a,b\n", "no rows"),
        ('a,b\n1,"open\n2,x\n', "row 2: .*quotation mark"),
        ("a,b\n1,2\n3,4,5\n", "row 3: has 3 cells where the header has 2"),
        ("b,b\n1,2\n", "both called"),
        ("a,bb\n1,2\n", "Did you mean 'bb'"),
    ],
)
def test_a_bad_table_names_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        parse_table(text, "x").index("b")


def test_the_limit_on_rows(monkeypatch):
    monkeypatch.setattr(cells, "MAX_ROWS", 10)
    with pytest.raises(InputError, match="limits are 10 rows"):
        parse_table("a\n" + "1\n" * 200, "x")


def workbook(path, rows, **formats):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cell, number_format in formats.items():
        book.active[cell].number_format = number_format
    book.save(path)
    return book


def test_a_workbook_gives_numbers_as_stored_or_as_printed(tmp_path):
    path = tmp_path / "named wrongly.csv"
    rows = [
        ["Title"],
        [],
        ["t", "value"],
        [1, 0.95],
        [2, 0.070712],
        [3, 0.1 + 0.2],
        [4, "#DIV/0!"],
        [5, 0.952],
    ]
    workbook(path, rows, B4="0.0000", B5="0.00E+00", B8="0.00%")
    printed = read_table(path, as_printed=True)
    assert printed.texts(1) == ["0.9500", "7.07E-02", "0.3", "#ERROR!", "95.20%"]
    assert [line.number for line in printed.lines] == [4, 5, 6, 7, 8]
    assert values(read_table(path), "value") == [0.95, 0.070712, 0.3, None, 0.952]


def test_a_workbook_with_several_sheets_needs_one_named(tmp_path):
    book = workbook(tmp_path / "a.xlsx", [["hours"], [1]])
    book.create_sheet("Empty")
    book.create_sheet("Read me").append(["Taken from the plant's records"])
    book.save(tmp_path / "a.xlsx")
    assert values(read_table(tmp_path / "a.xlsx"), "hours") == [1]
    for row in (["hours"], [datetime.timedelta(hours=26, minutes=30)]):
        book["Empty"].append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="several sheets"):
        read_table(tmp_path / "a.xlsx")
    assert column_durations(read_table(tmp_path / "a.xlsx", sheet="empty"), 0).durations[0].value == 26.5


def test_a_stray_cell_in_the_far_corner_is_refused_before_memory_is_spent(tmp_path):
    book = workbook(tmp_path / "a.xlsx", [["hours"], [1]])
    book.active["XFD1048576"] = 1
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="row 1,048,576 and column 16,384"):
        read_table(tmp_path / "a.xlsx")


def test_a_broken_workbook(tmp_path):
    workbook(tmp_path / "a.xlsx", [["hours"], [1]])
    (tmp_path / "a.xlsx").write_bytes((tmp_path / "a.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read_table(tmp_path / "a.xlsx")


def test_durations_in_several_spellings():
    table = parse_table("job;Downtime (h)\na;1:30\nb;45 min\nc;1 h 30 min\nd;2,5\ne;7+\nf;-1\ng;soon\n", "x")
    found = column_durations(table, 1, "min")
    assert [duration[1:] for duration in found.durations] == [
        (90, False), (45, False), (90, False), (150, False), (420, True),
    ]  # fmt: skip
    assert [row for row, _ in found.omitted] == [7, 8]


@pytest.mark.parametrize("cell", ["", "about 3", "#DIV/0!", "inf", "unknown", "n/a"])
def test_a_spoilt_first_cell_is_reported_and_not_taken_for_the_header(cell):
    table = parse_table(f"Repairs\nhours\n{cell}\n2\n3\n", "x")
    assert table.header == ("hours",)
    assert [row for row, _ in column_durations(table, 0).omitted] == [3]


def test_a_total_under_the_data_is_no_duration():
    found = column_durations(parse_table("job,hours\nminor,1\nminor,2\n\nTotal:,3\nAverage,1.5\n", "x"), 1)
    assert ([d.value for d in found.durations], [row for row, _ in found.omitted]) == ([1, 2], [5, 6])
    assert not column_durations(parse_table("overhaul,hours\ntotal,9\nminor,2\ntotal,8\n", "x"), 1).omitted


def test_a_model_uses_data_directly_and_notes_what_it_leaves_out(tmp_path, capsys):
    (tmp_path / "log.csv").write_text("id;hours\n1;0\n2;\n3;4,5\n")
    (tmp_path / "m.toml").write_text(
        "[groups.a]\nfailure = 'exponential(rate=1)'\n"
        "repair = \"empirical(file='log.csv', column='hours')\"\n"
    )
    assert load(tmp_path / "m.toml").system.jobs[0].clock.law.mean == 2.25
    assert "row 3 left out" in capsys.readouterr().err
    assert read_durations(tmp_path / "log.csv", None) == (0, 4.5)


def test_an_empirical_law_refuses_censored_times(tmp_path):
    (tmp_path / "log.csv").write_text("hours\n3\n4+\n")
    with pytest.raises(InputError, match=r"row 3: .*had not ended"):
        read_durations(tmp_path / "log.csv", "hours")
