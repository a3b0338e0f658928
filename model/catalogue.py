"""The examples that ship with the package."""

from __future__ import annotations

from pathlib import Path
from typing import overload

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.files import read_text, read_toml


def example_files() -> dict[str, Path]:
    files = {path.stem: path for path in (Path(__file__).parent / "examples").glob("*.toml")}
    return dict(sorted(files.items()))


@overload
def examples() -> dict[str, str]: ...
@overload
def examples(name: str) -> str: ...
def examples(name: str | None = None) -> dict[str, str] | str:
    """The title of each shipped example by its name; or, given a name, that example's model file as text."""
    files = example_files()
    if name is None:
        return {key: read_toml(path)["name"] for key, path in files.items()}
    if name.removesuffix(".toml") not in files:
        raise InputError(f"there is no example {quoted(name)}. {suggest(name, files)}")
    return read_text(files[name.removesuffix(".toml")])
