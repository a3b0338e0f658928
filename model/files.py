"""Reading text as people save it, and writing files whole or not at all."""

from __future__ import annotations

import codecs
import csv
import io
import json
import math
import os
import tomllib
import unicodedata
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from repairsim.model.errors import InputError, suggest
from repairsim.model.limits import MAX_DEPTH, MAX_FILE_BYTES
from repairsim.model.progress import note

FilePath: TypeAlias = str | os.PathLike[str]

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1257", "cp932", "gb18030", "cp949"]


def read_bytes(path: FilePath, limit: int = MAX_FILE_BYTES) -> bytes:
    try:
        with Path(path).open("rb") as stream:
            data = stream.read(limit + 1)
    except FileNotFoundError:
        neighbours = [other.name for other in Path(path).parent.glob("*" + Path(path).suffix)]
        hint = suggest(Path(path).name, neighbours)
        raise InputError("no such file" + (f". {hint}" if "?" in hint else ""), file=str(path)) from None
    except (OSError, ValueError) as error:
        raise InputError(f"cannot be read: {_reason(error)}", file=str(path)) from None
    if len(data) > limit:
        raise InputError(f"the file is over the limit of {limit / 1e6:g} MB", file=str(path))
    return data


def read_text(path: FilePath, limit: int = MAX_FILE_BYTES) -> str:
    """The file's text with plain line ends, whichever encoding it was saved in."""
    try:
        text = _decode(read_bytes(path, limit), str(path))
    except UnicodeError:
        raise InputError("this is not text in a known encoding; save it as UTF-8", file=str(path)) from None
    if "\0" in text:
        raise InputError("this is not a text file", file=str(path))
    text = text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")
    return unicodedata.normalize("NFC", text)


def _decode(data: bytes, file: str) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding)
    head = data[:2000]
    if head.count(0) > len(head) / 4:
        return data.decode("utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be")
    try:
        return data.decode()
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
    lenient = data.decode(errors="replace")
    broken = lenient.count("\ufffd")
    if len(lenient) - len(lenient.encode("ascii", "ignore")) > 3 * broken:
        raise InputError("the file is UTF-8 but for a stray byte here; retype it", f"line {line}", file)
    if 0 in data:
        raise InputError("this is not a text file", file=file)
    code_page = _code_page(data)
    text = data.decode(code_page)
    note(f"{file} is not UTF-8, and was read as {code_page}. If letters look wrong, save it as UTF-8.")
    return text


def _code_page(data: bytes) -> str:
    """Western text has accents here and there. Only runs of high bytes are evidence of another script."""
    lines = b"\n".join(line for line in data[:1_000_000].splitlines() if not line.isascii())
    runs = sum(min(lines[i : i + 3]) > 127 for i in range(min(len(lines), 20_000) - 2))
    if not runs and not any(byte in data for byte in b"\x81\x8d\x8f\x90\x9d"):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(lines, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"


def read_toml(path: FilePath, parse_float: Callable[[str], Any] = float) -> dict[str, Any]:
    text = read_text(path)
    try:
        return tomllib.loads(text, parse_float=parse_float)
    except RecursionError:
        raise InputError(f"tables or lists are nested more than {MAX_DEPTH} deep", file=str(path)) from None
    except ValueError as error:
        raise InputError(f"not valid TOML: {error}{_toml_hint(str(error), text)}", file=str(path)) from None


def _toml_hint(message: str, text: str) -> str:
    number = message.partition("(at line ")[2].partition(",")[0]
    if not number.isdigit():
        return ""
    line = text.split("\n")[int(number) - 1].strip()
    hint = ""
    if any(mark in line for mark in "“”‘’"):
        hint = "\nUse straight quotes, not curly ones."
    elif "\xa0" in line:
        hint = "\nThe line has a no-break space, as text from a web page often does. Retype its spaces."
    elif not line.partition("=")[0].isascii() and '"' not in line.partition("=")[0]:
        hint = '\nA key with other letters than a to z goes in quotes: "λ" = 0.01'
    elif "=" in line and not any(mark in line for mark in "\"'"):
        hint = "\nText, laws and expressions go in quotes, and a decimal is written with a point."
    return f"\n    {''.join(filter(str.isprintable, line[:120]))}{hint}"


def _reason(error: Exception) -> str:
    return str(getattr(error, "strerror", None) or error).lower()


def check_writable(path: FilePath) -> None:
    """Refuse a hopeless output path before long work is spent on it."""
    target = Path(path)
    if target.is_dir():
        raise InputError("cannot be written: it is a folder", file=str(path))
    if not target.parent.is_dir():
        raise InputError(f"cannot be written: there is no folder {target.parent}", file=str(path))
    if not os.access(target if target.exists() else target.parent, os.W_OK):
        raise InputError("cannot be written: permission denied", file=str(path))


def write_whole(path: FilePath, content: str | bytes) -> Path:
    """Write the file in one step, so that a crash or a full disk leaves the old one as it was."""
    check_writable(path)
    data = content.encode(errors="replace") if isinstance(content, str) else content
    target = Path(path).resolve()
    draft = target.with_name(f".{os.getpid()}-{os.urandom(4).hex()}.part")
    try:
        if Path(path).exists() and not Path(path).is_file():  # a pipe or a device must not be replaced
            Path(path).write_bytes(data)
            return Path(path)
        try:
            draft.write_bytes(data)
            if target.exists():
                draft.chmod(target.stat().st_mode)
            draft.replace(target)
        finally:
            draft.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"cannot be written: {_reason(error)}", file=str(path)) from None
    return Path(path)


def _plain(value: Any) -> Any:
    if type(value) in (str, int):
        return value
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if hasattr(value, "tolist"):
        return _plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else str(value)
    return value if isinstance(value, str | int | float | None) else str(value)


def to_json(value: Any) -> str:
    """Strict JSON: infinity is "inf", and NaN, a value that is not known, is null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False) + "\n"


def to_csv(rows: Iterable[Mapping[str, Any]], columns: Sequence[str] | None = None) -> str:
    """CSV in which no text can become a spreadsheet formula: such a cell gets a leading apostrophe."""
    records = list(rows)
    if columns is None:
        columns = list(dict.fromkeys(key for record in records for key in record))
    stream = io.StringIO()
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_cell, columns))
    writer.writerows([_cell(record.get(column)) for column in columns] for record in records)
    return stream.getvalue()


def _cell(value: Any) -> Any:
    if value is None or (type(value) is float and not math.isnan(value)):  # most cells, so first
        return value
    plain = _plain(value)
    if isinstance(plain, str) and not isinstance(value, float):
        plain = plain.replace("\r", "\n")
        return "'" + plain if plain.lstrip().startswith(("=", "+", "-", "@")) or plain[:1] == "\t" else plain
    return json.dumps(plain) if isinstance(plain, list | dict) else plain
