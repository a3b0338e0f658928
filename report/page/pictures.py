"""The pictures of a report, as SVG that stands in the page itself."""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import count
from typing import Any, NamedTuple

from markupsafe import Markup, escape
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from repairsim.report import plots
from repairsim.report.saving import render


class Picture(NamedTuple):
    """`width` is in pixels, at the size that the picture was drawn for."""

    svg: Markup
    width: int


class Gallery:
    """Makes the pictures of one page, in which no two may share an `id`."""

    def __init__(self) -> None:
        self._numbers = count(1)

    def plot(
        self, plot: Callable[..., Axes], result: object, size: tuple[float, float], about: str, **options: Any
    ) -> Picture:
        with plots.style():
            figure = Figure(figsize=size)
            plot(result, ax=figure.add_subplot(), **options).set_title("", loc="left")
        return self.of(figure, about)

    def of(self, figure: Figure, about: str) -> Picture:
        """`about` is read out in place of the picture."""
        text = render(figure, "svg").decode()
        start = text.index("<svg")
        body = text.index(">", start) + 1
        view = re.findall(r'viewBox="[^"]*"', text[start:body])[0]
        prefix = f"p{next(self._numbers)}-"

        def own_ids(tag: re.Match[str]) -> str:
            # Users' text is escaped between the tags, and is left alone.
            return re.sub(r'( id="|href="#|url\(#)', rf"\g<1>{prefix}", tag.group())

        content = re.sub(r"<[^>]*>", own_ids, text[body:])
        svg = f'<svg {view} role="img" aria-label="{escape(about)}">{content}'
        return Picture(Markup(svg), round(96 * figure.get_figwidth()))
