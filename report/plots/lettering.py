"""Users' text in a picture: shown as typed, in a font that has its letters."""

from __future__ import annotations

import re
import textwrap
import unicodedata
from functools import cache

from matplotlib import font_manager
from matplotlib.artist import Artist
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text

# Matplotlib ships this font, so a picture needs none from the system.
FONT = "DejaVu Sans"
_ZERO_WIDTH_SPACE = "\u200b"


def printable(text: object) -> str:
    """The text without the control characters that XML forbids and no font draws."""
    spaced = re.sub(r"[^\S\n]", " ", str(text))
    return "".join(
        "\ufffd" if unicodedata.category(c) in ("Cc", "Cs") or c in "\ufffe\uffff" else c
        for c in spaced.replace("\n", " ")
    )


def literal(text: object, width: int = 60, lines: int = 3) -> str:
    """The text, wrapped, in the form that Matplotlib shows as it stands.

    Matplotlib would read `$…$` as mathematics, and leave a label that starts with `_` out of a legend.
    """
    wrapped = textwrap.wrap(printable(text), width, break_on_hyphens=False)
    if len(wrapped) > lines:
        wrapped[lines - 1 :] = [wrapped[lines - 1][: width - 1] + "…"]
    shown = "\n".join(wrapped).replace("$", r"\$")
    return _ZERO_WIDTH_SPACE + shown if shown.startswith("_") else shown


def families(text: str) -> list[str]:
    """Font families that between them have the letters of the text, as far as this machine has any."""
    others = {_family_with(letter) for letter in set(text) if not letter.isspace()} - {FONT}
    return ["sans-serif", *sorted(family for family in others if family)]


def choose_fonts(picture: Artist) -> None:
    """Give every text in the picture the fonts that its letters need."""
    for text in picture.findobj(Text):
        needed = families(text.get_text())
        if len(needed) > 1:
            text.set_fontfamily(needed)


def missing_letters(picture: Artist) -> str:
    """The letters in the picture that no font on this machine has."""
    letters = {letter for text in picture.findobj(Text) for letter in text.get_text()}
    return "".join(sorted(c for c in letters if not c.isspace() and not _family_with(c)))


@cache
def _family_with(letter: str) -> str | None:
    entries = sorted(font_manager.fontManager.ttflist, key=lambda entry: (entry.name != FONT, entry.name))
    for entry in entries:
        # The "Last Resort" font has a box for every letter, which is no help.
        usable = entry.style == "normal" and entry.weight in (400, "normal") and "Last" not in entry.name
        if usable and ord(letter) in _letters_of(entry.fname):
            return entry.name
    return None


@cache
def _letters_of(file: str) -> frozenset[int]:
    try:
        return frozenset(FT2Font(file).get_charmap())
    except (OSError, RuntimeError):  # Matplotlib's list of fonts outlives fonts that were removed
        return frozenset()
