"""Writing pictures to files. Matplotlib is imported only when there is something to draw."""

from __future__ import annotations

import io
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from repairsim.model.errors import InputError, quoted
from repairsim.model.files import FilePath, check_writable, write_whole
from repairsim.model.progress import note

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

PICTURE_FORMATS = ("png", "svg", "pdf")
_MOST_PIXELS = 40e6

# Without dates, the same picture is the same file.
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": None},
    "svg": {"Date": None, "Creator": None, "Format": None, "Type": None},
    "pdf": {"CreationDate": None},
}


def check_plot_file(path: FilePath, formats: Sequence[str] = PICTURE_FORMATS) -> str:
    """The format that the file's name asks for. Call it before long work, to refuse a bad name early."""
    suffix = Path(path).suffix.lower().removeprefix(".")
    if suffix not in formats:
        endings = ", ".join(f".{each}" for each in formats[:-1]) + f" or .{formats[-1]}"
        raise InputError(f"the name must end in {endings}, which sets the format", file=str(path))
    check_writable(path)
    return suffix


def save_plot(path: FilePath, plot: Callable[..., Axes], result: object) -> Path:
    """Draw a result with one of `plots`, a panel for each measure or group, and write the file whole."""
    from repairsim.report.plots.panels import figure_of

    suffix = check_plot_file(path)
    return write_whole(path, render(figure_of(plot, result), suffix))


def render(figure: Figure, suffix: str) -> bytes:
    """The figure as the contents of a file."""
    from repairsim.report.plots.lettering import missing_letters
    from repairsim.report.plots.theme import style

    # An SVG keeps text as text, for the viewer's own fonts to draw.
    if suffix != "svg" and (letters := missing_letters(figure)):
        note(f"No installed font has {quoted(letters)}, so boxes stand in. An .svg file keeps the letters.")
    dots_per_inch = min(150, (_MOST_PIXELS / figure.get_size_inches().prod()) ** 0.5)
    stream = io.BytesIO()
    with style():
        figure.savefig(stream, format=suffix, dpi=dots_per_inch, metadata=_METADATA[suffix])
    return stream.getvalue()
