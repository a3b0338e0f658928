"""The errors that a user can meet. The command line prints them without a traceback."""

from __future__ import annotations

from collections.abc import Iterable
from difflib import get_close_matches
from unicodedata import normalize


class RepairsimError(Exception):
    """Base of every error that repairsim raises on purpose."""


class InputError(RepairsimError, ValueError):
    """Bad input: says which file, which key and why."""

    def __init__(self, cause: str, key: str = "", file: str = "") -> None:
        super().__init__(cause, key, file)
        self.cause, self.key, self.file = cause, key, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.key, self.cause) if part)

    def at(self, key: str = "", file: str = "") -> InputError:
        """The same error with its place filled in. The innermost place is the true one, so it is kept."""
        return InputError(self.cause, self.key or key, self.file or file)


class NotApplicableError(RepairsimError):
    """A method cannot answer for this model. `objections` lists every reason."""

    def __init__(self, method: str, objections: Iterable[str]) -> None:
        self.method, self.objections = method, tuple(objections)
        super().__init__(method, self.objections)

    def __str__(self) -> str:
        return f"{self.method} does not apply: " + "; ".join(self.objections)


class ConvergenceError(RepairsimError):
    """A numerical method did not reach an answer that it can vouch for."""


def suggest(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown word: the nearest known one, or else the choices."""
    names = list(known)
    for name in names:
        # Keyboards give the micro and ohm signs, which look just like the Greek letters.
        if name != word and normalize("NFKC", name) == normalize("NFKC", word):
            return f"Did you mean '{name}'? It looks alike, but is {name!a} and not {word!a}."
    by_lower_case = {name.lower(): name for name in names}
    nearest = get_close_matches(word[:80].lower(), by_lower_case, n=1)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    if not names:
        return "None is defined."
    return "Choose from " + ", ".join(names[:12]) + (", …" if len(names) > 12 else ".")


def quoted(text: object) -> str:
    """A user's text for a message, cut short and with control characters made visible."""
    shown = str(text)
    return repr(shown if len(shown) <= 70 else shown[:67] + "...")
