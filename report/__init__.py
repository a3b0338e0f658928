"""Plots, diagrams, the HTML report and exports. `repairsim.report(model, path)` writes the report."""

from __future__ import annotations

import sys
from types import ModuleType
from typing import Any


class _CallableRoom(ModuleType):
    """`repairsim.report` names this room and the function of the `report` command, so it has to be both."""

    @property
    def __wrapped__(self) -> Any:
        from repairsim.report.page import report

        return report

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self.__wrapped__(*arguments, **options)


sys.modules[__name__].__class__ = _CallableRoom
