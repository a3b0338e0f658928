"""Reading a claims file. Every fault in it is found before anything is solved."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from repairsim.model.errors import InputError, quoted
from repairsim.model.files import FilePath, read_toml
from repairsim.model.schema import check_format, check_keys
from repairsim.model.scope import at, find
from repairsim.validation.claims import values
from repairsim.validation.claims.assertions import Assertion
from repairsim.validation.claims.claim import Claim, load_beside, read_claim
from repairsim.validation.claims.formulas import formula_assertions
from repairsim.validation.claims.schema import FORMAT, ClaimsTable
from repairsim.validation.claims.statements import statement_assertions
from repairsim.validation.claims.tables import table_assertions


@dataclass(frozen=True)
class Case:
    """A claim, and what it asserts. `passed_over` lists the points where a formula has no value."""

    claim: Claim
    assertions: list[Assertion]
    passed_over: list[str]


def shipped_papers() -> dict[str, Path]:
    """The claims files that ship with the package, by name."""
    return {path.stem: path for path in sorted((Path(__file__).parents[1] / "papers").glob("*.toml"))}


def read_claims(source: FilePath, seed: int) -> tuple[str, list[Case]]:
    """Where the claims are printed, and the claims. `seed` draws the points at which formulas are tested."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"claims are a path or the name of a shipped paper, not {quoted(source)}")
    path = Path(source)
    if not os.path.isfile(path):  # noqa: PTH113 (Path.is_file raises on a name too long)
        path = shipped_papers().get(str(source), path)
    data = read_toml(path, parse_float=values.typed_float)
    with at(file=str(source)):
        check_format(data, FORMAT)
        if "claims" not in data and {"groups", "processes"} & set(data):
            raise InputError("this is a model, not a claims file. To check a model, use `repairsim validate`")
        file = check_keys(ClaimsTable, data)
        _check_file(file, path.parent)
    return file.source, [_case(file, number, path, str(source), seed) for number in range(len(file.claims))]


def _check_file(file: ClaimsTable, folder: Path) -> None:
    if not file.claims:
        raise InputError("there is no claim. Add one under [[claims]]", "claims")
    seen = set()
    for number, claim in enumerate(file.claims, start=1):
        if claim.name in seen:
            raise InputError(f"an earlier claim is called {quoted(claim.name)} too", f"claims[{number}].name")
        seen.add(claim.name)
    names = [file.model, *(claim.model for claim in file.claims if claim.model and file.set)]
    parameters = {key: None for name in dict.fromkeys(names) for key in load_beside(name, folder).parameters}
    with at("set"):
        for name in values.settings(file.set):
            find(name, parameters, "parameter")


def _case(file: ClaimsTable, number: int, path: Path, origin: str, seed: int) -> Case:
    keys = file.claims[number]
    try:
        claim = read_claim(keys, file, path.parent)
        if claim.form == "formula":
            return Case(claim, *formula_assertions(claim, seed))
        if claim.form == "table":
            return Case(claim, table_assertions(claim, path.parent), [])
        return Case(claim, statement_assertions(claim), [])
    except InputError as error:
        raise InputError(str(error), f"claim {quoted(keys.name)}", origin) from None
