"""Dates and times in the spellings of maintenance logs. The order of day and month is never guessed.

General parsers settle that order cell by cell, so that 03/04 and 13/04 in one column would be read in two
orders. Here the whole log must show it, or the user must give it.
"""

from __future__ import annotations

import datetime
import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

from repairsim.model.errors import InputError, quoted

ORDERS = ("day-first", "month-first", "year-first")
DAY = 86_400.0

# English, German, French, Spanish, Italian, Portuguese and Dutch, without accents.
_MONTHS = (
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_FILLERS = {"st", "nd", "rd", "th", "er", "of", "de", "at", "um", "t"}
_FILLERS |= {day[:length] for day in _WEEKDAYS.split() for length in (3, 4, 5, 9)}
_TIME = re.compile(
    r"(?<![0-9:])(?P<hour>[0-9]{1,2})"
    r"(?:[:h](?P<minute>[0-9]{2})(?::(?P<second>[0-9]{2}(?:[.,][0-9]+)?))?|(?= ?[ap]\.?m\b))"
    r" ?(?:(?P<half>[ap])\.? ?m\b\.?|uhr|hrs|h\b)?"
    r" ?(?P<zone>z\b|(?:utc|gmt)?[-+][0-9]{2}(?::?[0-9]{2})?(?![0-9])|utc|gmt)?"
)
_PACKED = re.compile(
    r"((?:19|20)[0-9]{2})([01][0-9])([0-3][0-9])(?:[t _-]?([0-9]{2})([0-9]{2})([0-9]{2})?(z)?)?"
)
_DOTTED_TIME = re.compile(
    r"(?<=[0-9]{2}[ ,]) ?([0-9]{1,2})\.([0-9]{2})(?:\.([0-9]{2}))?(?= ?(?:[ap]m|uhr)?$)"
)
_JOINED_TIME = re.compile(r"(?<=[0-9]{4}):(?=[0-9]{2}:)")  # 25MAR2024:14:30
_EPOCH = datetime.date(1970, 1, 1).toordinal()


class Stamp(NamedTuple):
    """A date and time as written. `days` counts from 1970 under each of `ORDERS`, where that day exists."""

    days: tuple[int | None, ...]
    seconds: float
    zoned: bool
    timed: bool

    def instant(self, order: str) -> float | None:
        days = self.days[ORDERS.index(order)]
        return None if days is None else days * DAY + self.seconds


def read_stamp(text: str) -> Stamp | None:
    """What a cell says, or None if it is no date."""
    if len(text) > 80:
        return None
    plain = _plain(text)
    time = _TIME.search(plain)
    days = _days(plain[: time.start()] + " " + plain[time.end() :] if time else plain)
    seconds = _seconds(time) if time else 0.0
    if days is None or seconds is None:
        return None
    return Stamp(days, seconds, zoned=bool(time and time["zone"]), timed=time is not None)


def settle_order(stamps: Sequence[tuple[int, str, Stamp]], origin: str) -> str:
    """The one order of day and month that the cells allow, each given with its row and text."""
    readings = {stamp.days: (row, text) for row, text, stamp in reversed(stamps) if len(set(stamp.days)) > 1}
    # A year of two digits is taken to come last, unless some date makes sense only with it first.
    orders = ORDERS if any(days[:2] == (None, None) for days in readings) or _dashed(readings) else ORDERS[:2]
    against = {
        order: min((cell for days, cell in readings.items() if days[index] is None), default=None)
        for index, order in enumerate(orders)
    }
    possible = [order for order in orders if against[order] is None]
    flags = " or ".join(f"--dates {order}" for order in possible or orders)
    if not possible:
        (row, text), (other_row, other) = (against[order] or (0, "") for order in ORDERS[:2])
        cause = f"{quoted(text)} cannot have the day first, and {quoted(other)} in row {other_row} the month."
        raise InputError(f"{cause} Say which order is right with {flags}.", f"row {row}", origin)
    doubtful = [cell for days, cell in readings.items() if len({days[ORDERS.index(o)] for o in possible}) > 1]
    if doubtful:
        row, text = min(doubtful)
        cause = f"the order of day and month in {quoted(text)} is ambiguous, and no other date settles it."
        raise InputError(f"{cause} Give {flags}.", f"row {row}", origin)
    return possible[0]


def _dashed(readings: dict[tuple[int | None, ...], tuple[int, str]]) -> bool:
    """`24-03-15` is as likely a shortened ISO date as a day in 2015."""
    return any(re.match(r"[0-9]{2}-[0-9]{2}-[0-9]{2}(?![0-9])", text) for _, text in readings.values())


def _plain(text: str) -> str:
    if not text.isascii():
        text = re.sub("[年月日년월일]", " ", text.replace("−", "-").replace("–", "-"))
        text = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    text = text.lower()
    if ":" in text:
        return _JOINED_TIME.sub(" ", text)
    if packed := _PACKED.fullmatch(text):
        year, month, day, hour, minute, second, zone = packed.groups()
        return f"{year}-{month}-{day}" + (f" {hour}:{minute}:{second or '00'}{zone or ''}" if hour else "")
    return _DOTTED_TIME.sub(lambda time: " " + ":".join(filter(None, time.groups())), text)


def _seconds(time: re.Match[str]) -> float | None:
    """Seconds from midnight, less the offset of the zone where one is given."""
    hour, minute, second, half, zone = time.groups()
    hours, minutes, seconds = int(hour), int(minute or 0), float(second.replace(",", ".")) if second else 0.0
    if half:
        if hours > 12:
            return None
        hours = hours % 12 + 12 * (half == "p")
    total = 3600 * hours + 60 * minutes + seconds
    if minutes > 59 or seconds >= 61 or total > DAY:
        return None
    if zone and (offset := zone.lstrip("utcgmz").replace(":", "")):
        total -= int(offset[0] + "1") * (3600 * int(offset[1:3]) + 60 * int(offset[3:] or 0))
    return total


@lru_cache(maxsize=65_536)
def _days(text: str) -> tuple[int | None, ...] | None:
    numbers = re.findall(r"[0-9]+", text)
    words = [word for word in re.findall(r"[^\W0-9_]+", text) if word not in _FILLERS]
    if len(words) == 1 and len(numbers) == 2 and (month := _month(words[0])):
        first, last = numbers
        late, early = (last, month, first), (first, month, last)
        readings = [early] * 3 if len(first) == 4 else [late, late, late if len(last) == 4 else early]
    elif not words and len(numbers) == 3:
        first, middle, last = numbers
        readings = [(last, middle, first), (last, first, middle), (first, middle, last)]
        readings = readings[2:] * 3 if len(first) == 4 else readings
    else:
        return None
    days = tuple(_day(*reading) for reading in readings)
    return days if any(day is not None for day in days) else None


def _day(year: str, month: str, day: str) -> int | None:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return None
    century = 0 if len(year) == 4 else 2000 if int(year) < 69 else 1900
    try:
        return datetime.date(century + int(year), int(month), int(day)).toordinal() - _EPOCH
    except ValueError:
        return None


def _month(word: str) -> str | None:
    found = [n for n, names in enumerate(_MONTHS, 1) if any(name.startswith(word) for name in names.split())]
    return str(found[0]) if len(word) >= 3 and len(found) == 1 else None
