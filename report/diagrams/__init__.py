"""The state-transition diagram of a model."""

from __future__ import annotations

from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

from repairsim.model.files import FilePath, write_whole
from repairsim.model.model import ModelSource, load
from repairsim.report.diagrams.dot import as_dot
from repairsim.report.diagrams.graph import Graph
from repairsim.report.saving import PICTURE_FORMATS, check_plot_file, render
from repairsim.sim.settings import check_whole

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

_FORMATS = (*PICTURE_FORMATS, "dot")


class Diagram:
    """A state-transition diagram. It shows as a picture in a notebook."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph

    @property
    def table(self) -> pd.DataFrame:
        """The states: state, description, up, regenerative ("yes", "no" or "on some entries"), start."""
        import pandas as pd

        rows = [(s.name, "; ".join(s.lines), s.up, s.regenerative, s.start) for s in self._graph.states]
        return pd.DataFrame(rows, columns=["state", "description", "up", "regenerative", "start"])

    @property
    def transitions(self) -> pd.DataFrame:
        """The arrows: from, to, label, and keeps_age (a clock with memory keeps its age along it)."""
        import pandas as pd

        names = [state.name for state in self._graph.states]
        rows = [
            (names[a.origin], names[a.target], " + ".join(a.terms), a.keeps_age) for a in self._graph.arrows
        ]
        return pd.DataFrame(rows, columns=["from", "to", "label", "keeps_age"])

    @property
    def dot(self) -> str:
        """The diagram in Graphviz's DOT language."""
        return as_dot(self._graph)

    @cached_property
    def figure(self) -> Figure:
        """The diagram as a Matplotlib figure."""
        from repairsim.report.diagrams.drawing import draw

        return draw(self._graph)

    def save(self, path: FilePath) -> Path:
        """Write a .svg, .png, .pdf or .dot file."""
        suffix = check_plot_file(path, _FORMATS)
        return write_whole(path, self.dot if suffix == "dot" else render(self.figure, suffix))

    def __repr__(self) -> str:
        graph = self._graph
        return f"<Diagram of {graph.title!r}: {len(graph.states)} states, {len(graph.arrows)} arrows>"

    def _repr_png_(self) -> tuple[bytes, dict[str, int]]:
        return render(self.figure, "png"), {"width": round(96 * self.figure.get_figwidth())}


def diagram(
    model: ModelSource, path: FilePath | None = None, *, general: bool = False, max_states: int = 60
) -> Diagram:
    """Draw the states of a model and the transitions between them, labelled with its own parameter names.

    Args:
        model: A model, a path or the name of an example.
        path: A .svg, .png, .pdf or .dot file to write.
        general: Let every job take any law, as papers do, even where the model gives it an exponential one.
            This shows which states would then be regenerative.
        max_states: Refuse a model with more states than this.
    """
    from repairsim.report.diagrams.describing import describe

    if path is not None:
        check_plot_file(path, _FORMATS)
    check_whole("max_states", max_states, 1, 100_000)
    drawn = Diagram(describe(load(model), general=general, max_states=max_states))
    if path is not None:
        drawn.save(path)
    return drawn
