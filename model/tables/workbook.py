"""One sheet of a workbook as rows of text."""

from __future__ import annotations

import datetime
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Collection, Iterator
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.tables.cells import MAX_BYTES, Line, check_size, collect_lines, folded
from repairsim.model.tables.numbers import Stored

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_UNPACKED_BYTES = 10 * MAX_BYTES

_DAMAGE = (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, OSError, EOFError, RuntimeError)
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})([0-9]+)"[^>]*(?<!/)>')
_STYLE = re.compile(rb'\bs="([0-9]+)"')
_ERROR = re.compile(rb'\bt="e"')
_BUILT_IN_FORMATS = {"1": "0", "2": "0.00", "3": "0", "4": "0.00", "9": "0%", "10": "0.00%", "11": "0.00E+00"}
_FORMAT = re.compile(r"(?:#,#*)?#*0+(?:\.(0+))?(E[-+]0+|%)?", re.IGNORECASE)


def sheet_lines(
    data: bytes, origin: str, sheet: str | None, columns: Collection[str], as_printed: bool
) -> list[Line]:
    """The rows of the sheet named, or of the only one that can be meant.

    With `as_printed`, numbers in an XLSX file keep the digits that it shows.
    """
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        archive = _open_archive(data, origin)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        parts = _sheet_parts(archive) if archive else {}
        styles = _number_formats(archive) if archive and as_printed else []
        sheets = {
            name: collect_lines(_rows(book, name, parts.get(name, b""), styles, origin), origin)
            for name in _candidates(book, sheet, origin)
        }
    except (CalamineError, *_DAMAGE) as error:
        cause = f"cannot be read as a workbook ({error}). Save it again as XLSX or CSV, without a password."
        raise InputError(cause, file=origin) from None
    return _only_table({name: lines for name, lines in sheets.items() if lines}, columns, origin)


def _rows(
    book: CalamineWorkbook, name: str, part: bytes, styles: list[str], origin: str
) -> Iterator[tuple[int, list[str]]]:
    formats, errors = _survey(part, styles, origin)
    sheet = book.get_sheet_by_name(name)
    check_size(sheet.total_height, sheet.total_width, origin)
    for row, values in enumerate(sheet.to_python(skip_empty_area=False)):
        texts = [_text(value, formats.get((row, column))) for column, value in enumerate(values)]
        for column in errors.get(row, ()):
            texts[column : column + 1] = ["#ERROR!"]
        yield row + 1, texts


def _open_archive(data: bytes, origin: str) -> zipfile.ZipFile | None:
    """The parts of an XLSX file; None for the other kinds of workbook."""
    if not data.startswith(SIGNATURES[0]):
        return None
    archive = zipfile.ZipFile(io.BytesIO(data))
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(
            f"unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6:,} MB.", file=origin
        )
    return archive if "xl/workbook.xml" in archive.namelist() else None


def _sheet_parts(archive: zipfile.ZipFile) -> dict[str, bytes]:
    links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
    targets = {link.attrib["Id"]: link.attrib["Target"] for link in links}
    parts = {}
    for sheet in ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in sheet.attrib.items() if key.endswith("}id")), "")
        parts[sheet.attrib["name"]] = archive.read(posixpath.join("xl", targets[link]).lstrip("/"))
    return parts


def _candidates(book: CalamineWorkbook, wanted: str | None, origin: str) -> list[str]:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    if wanted is None:
        usual = (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
        return [sheet.name for sheet in book.sheets_metadata if (sheet.typ, sheet.visible) == usual]
    matches = [name for name in book.sheet_names if folded(name) == folded(wanted)]
    if not matches:
        raise InputError(f"has no sheet {quoted(wanted)}. {suggest(wanted, book.sheet_names)}", file=origin)
    return matches[:1]


def _only_table(sheets: dict[str, list[Line]], columns: Collection[str], origin: str) -> list[Line]:
    """A sheet of notes has no figures, and the sheet that is meant has the columns that were asked for."""
    cells = {
        name: {folded(cell) for line in lines[:100] for cell in line.cells} for name, lines in sheets.items()
    }
    names = [name for name in sheets if any(cell[:1].isdigit() for cell in cells[name])] or list(sheets)
    names = [name for name in names if cells[name].issuperset(map(folded, columns))] or names
    if len(names) > 1:
        cause = (
            f"has several sheets: {', '.join(map(quoted, names))}. Name one, as with --sheet {names[0]!r}."
        )
        raise InputError(cause, file=origin)
    return sheets[names[0]] if names else []


def _number_formats(archive: zipfile.ZipFile) -> list[str]:
    """The number format of each style. Calamine reads values only."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = {
        entry.get("numFmtId", ""): entry.get("formatCode", "") for entry in styles.iterfind("{*}numFmts/*")
    }
    codes = _BUILT_IN_FORMATS | own
    return [codes.get(style.get("numFmtId", ""), "") for style in styles.iterfind("{*}cellXfs/*")]


def _survey(
    part: bytes, styles: list[str], origin: str
) -> tuple[dict[tuple[int, int], str], dict[int, list[int]]]:
    """The formats of a sheet's cells, and its error cells, which calamine would give as blank.

    The size is checked here because calamine lays out the whole rectangle: one stray cell in a far corner
    would take all memory.
    """
    formats = {}
    errors: dict[int, list[int]] = {}
    columns: dict[bytes, int] = {}
    rows = 0
    has_errors = _ERROR.search(part) is not None
    for cell in _FILLED_CELL.finditer(part):
        letters, row = cell[1], int(cell[2])
        if letters not in columns:
            columns[letters] = sum((code - 64) * 26**place for place, code in enumerate(reversed(letters)))
        if row > rows:
            rows = row
        if styles and (style := _STYLE.search(cell[0])) and int(style[1]) < len(styles):
            formats[row - 1, columns[letters] - 1] = styles[int(style[1])]
        if has_errors and _ERROR.search(cell[0]):
            errors.setdefault(row - 1, []).append(columns[letters] - 1)
    check_size(rows, max(columns.values(), default=0), origin)
    return formats, errors


def _text(value: object, number_format: str | None) -> str:
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, int | float):
        return Stored(_shown(value, number_format))
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value)


def _shown(value: float, number_format: str | None) -> str:
    layout = _FORMAT.match(number_format) if number_format else None
    if layout is None:
        return f"{value:.15g}"  # what a spreadsheet keeps; more digits would be binary noise
    places, ending = len(layout[1] or ""), (layout[2] or "f")[0]
    return f"{value:.{places}{ending}}"
