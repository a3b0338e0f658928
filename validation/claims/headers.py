"""Names and settings in the headers of a printed table, such as `R(t) for λ₁ = 0.03`."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.tables.numbers import read_number
from repairsim.validation.claims.points import Setting

_WORD = r"[^\W\d]\w*"
_NUMBER = r"[-−+]?(?:\d+(?:[.,]\d+)?|\.\d+)(?:[eE][-−+]?\d+| ?[×x*] ?10\^?[-−+]?\d+|/[\d.]+| ?%)?"
_SETTING = re.compile(rf"({_WORD}'?) *= *({_NUMBER}|{_WORD}\((?:[^()]|\([^()]*\))*\))")
_UNIT = re.compile(r" *[(\[](?!t[)\]])[^()\[\]]*[)\]]$")
_TIME_WORDS = ("t", "time", "times")
_LONGEST = 400


def _plain(text: str) -> str:
    """Without the marks of TeX, and with subscripts on the line."""
    text = re.sub("[⁰¹²³⁴-⁹⁺⁻]+", r"^\g<0>", text[:_LONGEST])
    text = unicodedata.normalize("NFKC", text).replace("\\times", "×")
    return " ".join(re.sub(r"[${}]", "", text).replace("\\", " ").split())


def _spelled(name: str) -> str:
    """One spelling for `λ_1`, `lambda1` and `lam1`."""

    def letter(character: str) -> str:
        words = unicodedata.name(character, "").split()
        if words[:1] != ["GREEK"] or "LETTER" not in words:
            return character
        return words[-1].title() if "CAPITAL" in words else words[-1].lower()

    spelled = "".join(map(letter, unicodedata.normalize("NFKC", name)))
    return re.sub(r"[_ ]", "", re.sub("(?<=[lL]am)b?da", "", spelled))


class Names:
    """Finds known names in text that spells them as print does."""

    def __init__(self, known: Iterable[str]) -> None:
        self.known = tuple(known)
        self._spellings = {name: _spelled(name) for name in self.known}

    def exactly(self, text: str) -> str | None:
        """The name that the text is."""
        if text in self.known:
            return text
        spelled = _spelled(_plain(text))
        if "t" in self.known and spelled.lower() in _TIME_WORDS and spelled not in self.known:
            return "t"
        for fold in (str, str.casefold):
            found = [name for name, spelling in self._spellings.items() if fold(spelling) == fold(spelled)]
            if len(found) == 1:
                return found[0]
        return None

    def titled(self, header: str) -> str | None:
        """The name that a header is, but for a unit after it: `Time (h)`, and `Time (t)` too."""
        plain = _plain(header)
        bare = re.sub(r"(?i)^(time) *\(t\)$", r"\1", _UNIT.sub("", plain))
        return None if "=" in plain else self.exactly(header) or self.exactly(bare)

    def mentioned(self, header: str) -> list[str]:
        """The names among the words of a header, but for functions such as `R(t)` and for settings."""
        text = re.sub(rf"(?<!\w){_WORD}\(t\)", " ", _SETTING.sub(" ", _plain(header)))
        return list(dict.fromkeys(filter(None, map(self.exactly, re.findall(_WORD, text)))))

    def settings(self, header: str) -> dict[str, Setting]:
        """Each `name=value` in a header."""
        found: dict[str, Setting] = {}
        plain = _plain(header)
        for word, text in _SETTING.findall(plain):
            name = self.exactly(word)
            if name is None:
                raise InputError(f"there is no parameter {quoted(word)}. {suggest(word, self.known)}")
            number = read_number(text, "," if "," in text else ".")
            found[name] = number.value if number else text
        if "=" in _SETTING.sub("", plain):
            raise InputError("cannot read a setting here. Write NAME=VALUE")
        return found
