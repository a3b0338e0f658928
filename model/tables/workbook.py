"""One sheet of a workbook as rows of text."""

from __future__ import annotations

import datetime
import html
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from typing import TYPE_CHECKING
from xml.etree import ElementTree

from repairsim.model.errors import InputError, quoted, suggest
from repairsim.model.tables.cells import MAX_BYTES, check_size, folded
from repairsim.model.tables.numbers import Stored

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
MAX_UNPACKED_BYTES = 10 * MAX_BYTES

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c\b[^>]*?\br="([A-Z]{1,3})([0-9]+)"[^>]*(?<!/)>')
_STYLE = re.compile(rb'\bs="([0-9]+)"')
_ERROR = re.compile(rb'\bt="e"')
_BUILT_IN_FORMATS = {"1": "0", "2": "0.00", "3": "0", "4": "0.00", "9": "0%", "10": "0.00%", "11": "0.00E+00"}
_FORMAT = re.compile(r"(?:#,#*)?#*0+(?:\.(0+))?(E[-+]0+|%)?", re.IGNORECASE)


def sheet_rows(
    data: bytes, origin: str, sheet: str | None, as_printed: bool
) -> Iterator[tuple[int, list[str]]]:
    """Each row with its number. With `as_printed`, numbers in an XLSX file keep the digits that it shows."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        archive = _open_archive(data, origin)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        parts = _sheet_parts(archive) if archive else {}
        name = _choose_sheet(book, sheet, parts, origin)
        styles = _number_formats(archive) if archive and as_printed else []
        formats, errors = _survey(parts.get(name, b""), styles, origin)
        found = book.get_sheet_by_name(name)
        check_size(found.total_height, found.total_width, origin)
        values = found.to_python(skip_empty_area=False)
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        ElementTree.ParseError,
        KeyError,
        OSError,
    ) as error:
        cause = f"cannot be read as a workbook ({error}). Save it again as XLSX or CSV, without a password."
        raise InputError(cause, file=origin) from None
    for row, cells in enumerate(values):
        yield (
            row + 1,
            [
                "#ERROR!" if errors and (row, column) in errors else _text(value, formats.get((row, column)))
                for column, value in enumerate(cells)
            ],
        )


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


def _choose_sheet(book: CalamineWorkbook, wanted: str | None, parts: dict[str, bytes], origin: str) -> str:
    from python_calamine import SheetVisibleEnum

    if wanted is not None:
        matches = [name for name in book.sheet_names if folded(name) == folded(wanted)]
        if not matches:
            raise InputError(
                f"has no sheet {quoted(wanted)}. {suggest(wanted, book.sheet_names)}", file=origin
            )
        return matches[0]

    def is_filled(name: str) -> bool:
        if name in parts:
            return re.search(rb"<(?:\w+:)?(?:v|is)>", parts[name]) is not None
        return book.get_sheet_by_name(name).start is not None

    shown = [sheet.name for sheet in book.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
    filled = [name for name in shown if is_filled(name)]
    if not filled:
        raise InputError("is empty.", file=origin)
    if len(filled) > 1:
        names = ", ".join(map(quoted, filled))
        raise InputError(
            f"has several sheets: {names}. Name one, as with --sheet {filled[0]!r}.", file=origin
        )
    return filled[0]


def _number_formats(archive: zipfile.ZipFile) -> list[str]:
    """The number format of each style. Calamine reads values only."""
    if "xl/styles.xml" not in archive.namelist():
        return []
    styles = ElementTree.fromstring(archive.read("xl/styles.xml"))
    own = {
        entry.get("numFmtId", ""): entry.get("formatCode", "") for entry in styles.iterfind("{*}numFmts/*")
    }
    codes = _BUILT_IN_FORMATS | own
    return [
        html.unescape(codes.get(style.get("numFmtId", ""), "")) for style in styles.iterfind("{*}cellXfs/*")
    ]


def _survey(
    part: bytes, styles: list[str], origin: str
) -> tuple[dict[tuple[int, int], str], set[tuple[int, int]]]:
    """The formats of a sheet's cells, and its error cells, which calamine would give as blank.

    The size is checked here because calamine lays out the whole rectangle: one stray cell in a far corner
    would take all memory.
    """
    formats, errors = {}, set()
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
            errors.add((row - 1, columns[letters] - 1))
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
