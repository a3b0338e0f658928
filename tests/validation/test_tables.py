import openpyxl
import pytest
from claims_files import availability, finding, written

from repairsim.validation.auditing import audit

TIMES, RATES = (1, 2, 5), (0.01, 0.04)


def cell(t, **rates):
    return f"{availability(t, **rates):.5f}"


def wide(header, separator=","):
    return "\n".join([header, *(separator.join([str(t), *(cell(t, lam=x) for x in RATES)]) for t in TIMES)])


LONG = "t,lam,value\n" + "\n".join(f"{t},{x},{cell(t, lam=x)}" for x in RATES for t in TIMES)
ACROSS = "t,1,2,5\n" + "\n".join(f"λ={x}," + ",".join(cell(t, lam=x) for t in TIMES) for x in RATES)
LAYOUTS = {
    "long": LONG,
    "long, with a title and empty rows": "Table 3: availability\n\n" + LONG.replace("\n2", "\n\n2"),
    "long, with decimal commas": LONG.replace(",", ";").replace(".", ","),
    "long, blank where the rate repeats": LONG.replace("2,0.01", "2,").replace("5,0.01", "5,"),
    "long, as print names things": LONG.replace("t,lam,value", "Time (h),Failure rate λ,Value"),
    "long, with remarks": LONG.replace("\n", ",checked\n").replace("checked", "remark", 1),
    "wide, with remarks": (wide("t,lam=0.01,lam=0.04") + "\n").replace("\n", ",checked\n"),
    "settings in headers": wide("t,lam=0.01,lam = 0.04"),
    "settings among words": wide("Time (t);A(t) (for λ=0,01, μ=0,5);A(t) for $\\lambda = 4×10^-2$", ";"),
    "two names in the corner": wide("t \\ lam,0.01,0.04"),
    "two names with a slash": wide("t/λ,0.01,0.04"),
    "a name over the headers": wide(",lam,\nt,0.01,0.04"),
    "settings under the titles": wide("Time,A(t),A(t)\n(t),(for λ=0.01),(for λ=0.04)"),
    "settings on a line of their own": wide("t,A(t),A(t)\n,lam=0.01,lam=0.04"),
    "settings over the titles": wide(",lam=0.01,lam=0.04\nt,A(t),A(t)"),
    "a note under the table": LONG + "\n\nSource: own work, first edition, second printing, 2015",
    "numbered rows": "\n".join(f"{n or 'S.No.'},{line}" for n, line in enumerate(LONG.splitlines())),
    "times across the page": ACROSS,
    "times in headers": "lam,t=1,t=2,t=5\n" + ACROSS.partition("\n")[2].replace("λ=", ""),
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_every_layout_gives_the_same_cells(tmp_path, text):
    (tmp_path / "table.csv").write_text(text, encoding="utf-8")
    found = finding(tmp_path, kind="point", table="table.csv")
    assert (found.verdict, found.cells, found.matched) == ("holds", 6, 6)
    assert sorted(zip(found.table.t, found.table.lam, strict=True)) == [(t, x) for t in TIMES for x in RATES]


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("t,0.01,0.04", "lam"),
        (
            "Hours,Slow,Quick",
            {"Hours": "t", "Slow": {"set": {"lam": 0.01}}, "Quick": {"set": {"lam": "4/100"}}},
        ),
    ],
)
def test_columns_says_what_headers_mean(tmp_path, header, columns):
    assert finding(tmp_path, kind="point", table=wide(header), columns=columns).matched == 6


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("rate,lam,mu", {}),
        ("Rates,availability λ,availability μ", {}),
        ("x,first,second", {"first": {"vary": "lam"}, "second": {"vary": "mu"}}),
    ],
)
def test_each_column_may_vary_its_own_parameter(tmp_path, header, columns):
    rows = [f"{x},{availability(lam=x):.4f},{availability(mu=x):.4f}" for x in (0, 0.1, 0.3)]
    found = finding(tmp_path, table="\n".join([header, *rows]), columns=columns)
    assert (found.verdict, found.cells) == ("holds", 6)


def test_columns_may_hold_different_measures(tmp_path):
    found = finding(tmp_path, table="lam,Availability,MTSF\n0.5,0.500,2.00\n0.125,0.800,8.00")
    assert (found.verdict, found.cells) == ("holds", 4)


def test_a_column_may_hold_laws(tmp_path):
    rows = [
        ["repair_time", "value"],
        ["erlang(k=2, mean=50)", "0.5000"],
        ["exponential(mean=12.5)", "0.8000"],
    ]
    assert finding(tmp_path, table=rows).matched == 2


def test_a_list_of_columns_heads_inline_rows(tmp_path):
    assert finding(tmp_path, columns=["lam", "value"], table=[[0.5, "0.500"], [0.125, "0.800"]]).matched == 2


def test_an_infinite_time_is_the_long_run(tmp_path):
    table = f"t,A(t)\n0,1.0000\n∞,{availability():.4f}\n3,-"
    assert finding(tmp_path, kind="point", table=table).summary == "2 of 2 cells hold"


@pytest.mark.parametrize(
    ("printed", "status"),
    [  # the availability is 0.961538…
        ("0.9615", "holds"),
        ("0.9616", "holds"),
        ("0.9614", "near"),
        ("0.96", "holds"),
        ("0.960", "near"),
        ("0.9600", "gross"),
        ("9.615e-1", "holds"),
        ("9.600e-1", "gross"),
        ('"9.615×10^-1"', "holds"),
        ('"96.2%"', "holds"),
        ("0.94", "gross"),
        ("0.96150000", "near"),
        ("0.96153846153846", "holds"),
        ("inf", "gross"),
    ],
)
def test_digits_count_as_typed(tmp_path, printed, status):
    for says in (f"table = [{{ lam = 0.02, value = {printed} }}]", f"value = {printed}"):
        path = written(tmp_path, f'[[claims]]\nname = "c"\nmeasure = "availability"\n{says}')
        assert audit(path, diagnose=False)["c"].checks[0].status == status


@pytest.mark.parametrize(("printed", "verdict"), [("0.79", "holds"), ("0.81", "holds"), ("0.82", "fails")])
def test_exactly_one_unit_off_holds(tmp_path, printed, verdict):
    assert finding(tmp_path, set={"lam": 0.125}, value=printed).verdict == verdict


def test_tolerance_replaces_the_last_digit(tmp_path):
    assert finding(tmp_path, value="0.9600", tolerance=0.002).verdict == "holds"
    assert finding(tmp_path, value="0.96", tolerance=0.001).verdict == "fails"


def test_a_workbook_keeps_the_digits_that_it_shows(tmp_path):
    book = openpyxl.Workbook()
    sheet = book.create_sheet("Table 1")
    for row in (["Availability"], [], ["lam", "value"], [0.02, 0.96], [0.02, 0.96]):
        sheet.append(row)
    sheet["B5"].number_format = "0.0000"
    book.save(tmp_path / "tables.xlsx")
    found = finding(tmp_path, table="tables.xlsx", sheet="Table 1")
    assert [check.status for check in found.checks] == ["holds", "gross"]


def test_a_table_of_differences(tmp_path):
    rows = [{"lam": x, "value": f"{availability(lam=x) - availability(lam=x, mu=2):.5f}"} for x in RATES]
    assert finding(tmp_path, table=rows, minus={"set": {"mu": 2}}).matched == 2
