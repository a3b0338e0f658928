import datetime

import pytest

from repairsim.model.errors import InputError
from repairsim.model.tables.dates import read_stamp, settle_order

AFTERNOON = datetime.datetime(2024, 3, 25, 14, 30, tzinfo=datetime.UTC).timestamp()


def order_of(*texts):
    return settle_order([(row, text, read_stamp(text)) for row, text in enumerate(texts, 2)], "log.csv")


@pytest.mark.parametrize(
    "text",
    [
        "2024-03-25 14:30",
        "2024-03-25T14:30:00.000Z",
        "2024-03-25T16:30:00+02:00",
        "2024-03-25 09:00 -0530",
        "2024/3/25 2:30 pm",
        "25/03/2024 14:30",
        "25/03/24 14:30",
        "3/25/2024 2:30:00 PM",
        "25.03.2024, 14.30 Uhr",
        "14:30 25-03-2024",
        "25 Mar 2024 14:30",
        "25-MAR-24 14:30",
        "25MAR2024:14:30:00",
        "Monday, March 25th, 2024 at 2:30 p.m.",
        "Mon Mar 25 14:30:00 UTC 2024",
        "25. März 2024 14:30",
        "25 mars 2024 14h30",
        "25 de marzo de 2024 14:30",
        "2024年3月25日 14:30",
        "20240325T143000",
    ],
)
def test_spellings_of_one_instant(text):
    assert read_stamp(text).instant(order_of(text)) == AFTERNOON


@pytest.mark.parametrize(
    "text", ["soon", "2024-02-30", "2024-03-25 25:00", "31/31/2024", "14:30", "12.5", "2024-03-25 14:30 EST"]
)
def test_what_is_no_date(text):
    assert read_stamp(text) is None


def test_midnight_and_noon_on_a_twelve_hour_clock():
    assert [read_stamp(f"2024-01-01 12:15 {half}").seconds for half in ("am", "pm")] == [900, 44_100]


def test_one_date_settles_the_order_of_all():
    assert order_of("03/04/2024", "13/04/2024") == "day-first"
    assert order_of("03/04/2024", "04/13/2024") == "month-first"
    assert order_of("03/04/24", "13/04/24") == "day-first"


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        (("04/04/2024", "03/04/2024"), "row 3: .*ambiguous.*--dates day-first or --dates month-first"),
        (("24-03-15", "24-03-16"), "--dates day-first or --dates year-first"),
        (("13/04/2024", "04/14/2024"), "cannot have the day first"),
    ],
)
def test_an_order_that_is_not_shown_is_asked_for(texts, message):
    with pytest.raises(InputError, match=message):
        order_of(*texts)
