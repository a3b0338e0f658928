import pytest

from repairsim.model.errors import InputError
from repairsim.studies.fitting import fit

MESSY = """Work orders, north plant
Exported 30.03.2024

Order;Pump;Kind;Opened;Closed
1;P1;leak;13.03.2024 08:00;13.03.2024 10:30
2;P2;leak;14.03.2024 22:00;15 Mar 2024 2:00 am
3;P1;PM;16.03.2024 10:30;16.03.2024 10:30
4;P2;trip;17.03.2024 09:00;17.03.2024 08:00
5;p1;trip;2024-03-18T10:30;2024-03-18T16:30
6;P3;trip;;19.03.2024 08:00
7;P2;trip;20.03.2024 09:00;soon
8;P2;leak;21.03.2024 09:00;
9;P3;leak;21.03.2024 12:00;21.03.2024 19:00
"""


@pytest.fixture
def read(tmp_path):
    def reading(text, **options):
        (tmp_path / "log.csv").write_text(text)
        fitting = fit(tmp_path / "log.csv", start="opened", end="closed", laws="exponential", **options)
        sample = fitting.samples[""]
        return sorted(sample.ended), sorted(sample.unfinished), dict(fitting.omitted)

    return reading


def test_every_row_of_a_messy_log_is_used_or_reported(read):
    ended, unfinished, omitted = read(MESSY)
    assert (ended, unfinished) == ([2.5, 4, 6, 7], [10])
    assert list(omitted) == [7, 8, 10, 11]
    for row, words in {
        7: "zero",
        8: "before it starts",
        10: "start is blank",
        11: "'soon' is not a date",
    }.items():
        assert words in omitted[row]


def test_the_close_of_the_log_and_the_unit(read):
    assert read(MESSY, until="22.03.2024 09:00", unit="days")[1] == [1]
    assert read(MESSY, until="2024-03-21 13:00", unit="min")[:2] == ([150, 240, 360], [60, 240])


def test_running_times_are_cut_short_by_planned_work_and_never_span_a_spoilt_order(read):
    ended, unfinished, _ = read(MESSY, between="pump", censored="kind=PM")
    assert ended == [48]  # P1, from its maintenance to its trip
    assert unfinished == [72, 74.5]  # P1, up to that maintenance and up to the close of the log


def test_running_times_do_not_depend_on_the_order_of_the_rows(read):
    rows = ["A,0,1", "A,11,12", "A,?,x", "A,40,45", "A,42,43", "A,65,66", "B,3,4", "B,70,"]
    for ordered in (rows, rows[::-1]):
        ended, unfinished, omitted = read(
            "\n".join(["unit,opened,closed", *ordered]), between="unit", until="100"
        )
        assert (ended, unfinished, len(omitted)) == ([10, 20, 66], [34], 2)


def test_dates_and_times_in_columns_of_their_own(tmp_path):
    (tmp_path / "log.csv").write_text("day,from,to\n2024-01-01,8:00,9:30\n2024-01-01,9:00,\n")
    sample = fit(tmp_path / "log.csv", start="day+from", end="day + to").samples[""]
    assert (list(sample.ended), list(sample.unfinished)) == ([1.5], [0.5])


def test_day_and_month_are_asked_for(read):
    text = "opened,closed\n01/02/2024,01/03/2024\n"
    with pytest.raises(InputError, match=r"row 2: .*--dates day-first or --dates month-first"):
        read(text)
    assert [read(text, dates=order, unit="d")[0] for order in ("day-first", "month-first")] == [[29], [1]]


def test_serial_dates_are_not_mistaken_for_hours(read):
    text = "opened,closed\n45300.25,45300.75\n"
    with pytest.raises(InputError, match="--dates serial or --dates numbers"):
        read(text)
    assert [read(text, dates=form)[0] for form in ("serial", "numbers")] == [[12], [0.5]]


def test_offsets_carry_a_job_across_a_change_of_the_clocks(read):
    text = "opened,closed\n2024-03-31T01:00+01:00,2024-03-31T04:00+02:00\n"
    assert read(text)[0] == [2]
    with pytest.raises(InputError, match="time zone"):
        read(text + "2024-04-01T01:00+02:00,2024-04-01T04:00\n")


def test_a_placeholder_for_no_date_is_an_open_order(read):
    text = "opened,closed\n2024-01-01,9999-12-31\n2024-01-02,1899-12-30\n2024-01-03,2024-01-04\n"
    assert read(text, unit="d") == ([1], [2, 3], {})
