"""Writes the reference pages for the commands and the API from the help texts and the docstrings."""

from __future__ import annotations

import inspect
import re
from collections.abc import Iterator
from enum import EnumType
from pathlib import Path
from typing import Any, get_args

import typer

import repairsim as rs
from repairsim.cli import app

COMMANDS = """# Commands

`MODEL` is a path or the name of a shipped example. Results go to standard output; progress and notes go to standard
error. `--measure` and `--vary` take several values when they come after `MODEL`. `repairsim --version` prints the version.

| Exit status | Meaning |
| --- | --- |
| 0 | Done |
| 1 | A check failed: `validate` or `audit` |
| 2 | Bad input, or a named method that cannot apply |

## Results as data

`--format json` prints strict JSON: infinity is `"inf"`, and a value that is unresolved is `null`. For `run` it has:

| Key | Holds |
| --- | --- |
| `results` | Rows of `measure`, `kind`, `t` (null for `steady`), `method`, `value`, `low`, `high` and `note`. `low` and `high` are the confidence interval, or the error bound of an exact value |
| `methods` | For each method, `seconds` without start-up and compilation; and `states` and `solver`, or `events`, `runs`, `seed`, `converged` and `stopped` |
| `agreement` | The verdict on each result, where several methods ran |
| `notes` | Remarks, such as why there is no exact answer |
| `format` | 1. `Results.load` reads the file back |

`--format csv` prints the rows. Text that a spreadsheet would take for a formula gets a leading apostrophe.
"""

API = """# Python API

`import repairsim as rs`. These are the names in `rs.__all__`; all else is internal. Wherever a model is wanted, a
path or the name of an example will do. Results show as tables in a notebook.
"""

SECTIONS = {
    "Models": ["load", "examples", "Model"],
    "Solving": ["run", "solve", "simulate", "event_log", "Results", "formulas"],
    "Studies": ["fit", "sweep", "sensitivity", "optimize", "break_even", "compare"],
    "Checks": ["validate", "audit"],
    "Pictures and exports": ["diagram", "report", "export"],
    "Errors": ["RepairsimError", "InputError", "NotApplicableError", "ConvergenceError"],
}


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


def _command(name: str, function: Any) -> Iterator[str]:
    usage, rows = [name], []
    for key, parameter in inspect.signature(function, eval_str=True).parameters.items():
        if parameter.annotation is typer.Context:
            continue
        kind, info = get_args(parameter.annotation)
        required = parameter.default is parameter.empty
        if isinstance(info, typer.models.ArgumentInfo):
            spelt = (info.metavar or key).upper().strip("[]")
            usage.append(spelt if required else f"[{spelt}]")
        else:
            # Inside Annotated, Typer keeps an option's first spelling where its default would be.
            flags = [flag for flag in (info.default, *(info.param_decls or ())) if isinstance(flag, str)]
            choices = "|".join(kind) if isinstance(kind, EnumType) else ""
            spelt = f"{', '.join(flags) or '--' + key.replace('_', '-')} {info.metavar or choices}".strip()
        default = "" if required or parameter.default is None or kind is bool else parameter.default
        rows.append(f"| `{_cell(spelt)}` | {_cell(info.help or '')} | {default} |")
    yield f"## `{' '.join(usage)}`\n\n{inspect.getdoc(function)}\n"
    yield from ["| Argument | Meaning | Default |", "| --- | --- | --- |", *rows, ""]


def commands_page() -> str:
    commands = [(str(command.name), command.callback) for command in app.registered_commands]
    return "\n".join([COMMANDS, *(line for command in commands for line in _command(*command))])


def _signature(name: str, function: Any) -> str:
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(function).parameters.values()
        if parameter.name != "self"
    ]
    return f"{name}{inspect.Signature(parameters)}"


def _prose(docstring: str) -> str:
    text, _, arguments = docstring.partition("\nArgs:\n")
    return text + (
        "\n" + re.sub(r"^    (\w+):", r"- `\1`:", arguments, flags=re.MULTILINE) if arguments else ""
    )


def _members(owner: Any, names: list[str]) -> Iterator[str]:
    yield "| Name | Meaning |\n| --- | --- |"
    for name in names:
        member = getattr(owner, name)
        summary = (inspect.getdoc(member) or "").partition("\n\n")[0]
        if summary and "package's own use" not in summary:
            yield f"| `{_cell(_signature(name, member) if callable(member) else name)}` | {_cell(summary)} |"
    yield ""


def api_page() -> str:
    lines = [API]
    for title, names in SECTIONS.items():
        lines.append(f"## {title}\n")
        if title == "Errors":
            lines += [f"- `{name}`: {inspect.getdoc(getattr(rs, name))}" for name in names] + [""]
            continue
        for name in names:
            item = inspect.unwrap(getattr(rs, name))
            call = "" if name == "Results" else f"```text\n{_signature(name, item)}\n```\n\n"
            lines.append(f"### {name}\n\n{call}{_prose(inspect.getdoc(item) or '')}\n")
            if inspect.isclass(item):
                lines += _members(item, [member for member in vars(item) if not member.startswith("_")])
    lines += ["## plots\n", f"{inspect.getdoc(rs.plots)}\n", *_members(rs.plots, rs.plots.__all__)]
    lines.append(
        "## closed_forms\n\nThe papers' systems, solved as the papers do: see [Closed forms](closed-forms.md).\n"
    )
    return "\n".join(lines)


def pages() -> dict[Path, str]:
    folder = Path(__file__).parent / "reference"
    return {folder / "commands.md": commands_page(), folder / "api.md": api_page()}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
