"""Numbers as they are printed: decimal commas, thousands marks, `7.07×10^-2`, a Unicode minus."""

from __future__ import annotations

import math
import re
import unicodedata
from typing import NamedTuple


class Printed(NamedTuple):
    """A number with the worth of one unit in its last printed digit: 0.001 for `0.950`."""

    value: float
    last_digit: float
    text: str


class Stored(str):
    """The text of a number that a workbook holds as a number. Its point is a decimal point in any locale."""

    __slots__ = ()


_SIGNS = str.maketrans(dict.fromkeys("−–—‐‑‒", "-") | dict.fromkeys("⋅·∙✕", "×") | {"’": "'"})
_RAISED = re.compile("[⁰¹²³⁴-⁹⁺⁻]+")
_NUMBER = re.compile(
    r"(?P<sign>[-+]?) ?(?P<digits>[.,]?[0-9](?:[0-9.,' ]*[0-9])?[.]?)"
    r"(?: ?[eE](?P<power>[-+]?[0-9]{1,3})"
    r"| ?(?:[×xX*]|\\times) ?10 ?(?:\^|\*\*|(?=-)) ?[({]?(?P<tens>[-+]? ?[0-9]{1,3})[)}]?)?"
    r"(?P<percent> ?%)?"
)
# Nearly every cell is like this, which means the same under either mark.
_PLAIN = re.compile(r"[0-9]{1,20}(?:[.,]([0-9]{1,2}|[0-9]{4,20}))?")
_POWER_ALONE = re.compile(r"(?=10 ?(?:\^|\*\*))")
_DIGITS = {
    mark: re.compile(
        rf"(?P<whole>[0-9]*|[1-9][0-9]{{0,2}}(?:[{other}' ][0-9]{{3}})+)"
        rf"(?:[{mark}](?P<fraction>[0-9]*|(?:[0-9]{{3}} )+[0-9]{{1,3}}))?"
    )
    for mark, other in (".,", ",.")
}
_GROUPING = str.maketrans("", "", ".,' ")
_INFINITE = re.compile(r"([-+]?)(?:inf|infinity|∞)", re.IGNORECASE)
_LONGEST = 64


def read_number(text: str, decimal: str = ".") -> Printed | None:
    """The number that a cell shows, or None.

    `decimal` settles only what the text leaves open, such as `1,234`: `0,25` is a quarter with either mark.
    """
    if isinstance(text, Stored):
        decimal = "."
    if plain := _PLAIN.fullmatch(text):
        return Printed(float(text.replace(",", ".")), float(f"1e-{len(plain[1] or '')}"), text)
    return _read(text, decimal) or _read(text, "," if decimal == "." else ".")


def possible_marks(text: str) -> str:
    """The decimal marks under which a cell is a number: both for `1,234`, and none if any will do."""
    if isinstance(text, Stored) or (text.isascii() and "." not in text and "," not in text):
        return ""
    if _PLAIN.fullmatch(text):
        return "," if "," in text else "."
    point, comma = _read(text, "."), _read(text, ",")
    return "" if point == comma else "." * bool(point) + "," * bool(comma)


def _read(text: str, decimal: str) -> Printed | None:
    if len(text) > _LONGEST:
        return None
    plain = text.strip() if text.isascii() else _to_ascii(text)
    match = _NUMBER.fullmatch(f"1×{plain}" if _POWER_ALONE.match(plain) else plain)
    if match is None:
        infinite = _INFINITE.fullmatch(plain)
        return Printed(-math.inf if infinite[1] == "-" else math.inf, 0.0, text) if infinite else None
    digits = _DIGITS[decimal].fullmatch(match["digits"])
    if digits is None:
        return None
    whole, fraction = digits["whole"].translate(_GROUPING), (digits["fraction"] or "").replace(" ", "")
    power = int((match["power"] or match["tens"] or "0").replace(" ", "")) - 2 * bool(match["percent"])
    # Going through text keeps the value correctly rounded, which a product with a power of ten would not.
    value = float(f"{match['sign']}{whole or 0}.{fraction or 0}e{power}")
    return Printed(value, float(f"1e{power - len(fraction)}"), text)


def _to_ascii(text: str) -> str:
    raised = _RAISED.sub(lambda power: "^" + power[0], text)
    return unicodedata.normalize("NFKC", raised).translate(_SIGNS).strip()
