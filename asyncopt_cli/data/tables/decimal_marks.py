"""Turn decimal commas into points, and refuse a mark that could as well group thousands."""

import re
from collections.abc import Collection
from typing import Any, NamedTuple

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from asyncopt_cli.data.tables.cells import Mask, Table, matching
from asyncopt_cli.errors import InputError

_MARKED = r"^[-+−]?(\d*[{0}]\d+|\d+[{0}])([eE][-+]?\d+)?$"
_THOUSANDS = r"^[-+−]?[1-9]\d{0,2}[.,]\d{3}$"
_QUOTED_COMMA = re.compile(rb'"[^\s",]{0,30},\d+([eE][-+]?\d+)?"')


class _Cell(NamedTuple):
    line: int
    column: int
    text: str


class DecimalMarks:
    """Notes the marks of one file as it is read, since only the whole file tells what they mean."""

    def __init__(self, raw: bytes, separator: str, width: int) -> None:
        commas = _QUOTED_COMMA.search(raw) if separator == "," else b"," in raw
        self._needed, self._width = bool(commas) or separator == ";", width
        # Semicolons go with decimal commas, and every other separator with points.
        self._unusual = "." if separator == ";" else ","
        self._found: dict[str, list[_Cell]] = {",": [], ".": [], "surely decimal": []}

    def _note(self, kind: str, cells: Any, hits: Mask, lines: NDArray[np.int64]) -> None:
        """Keep the first of each column."""
        table = hits.reshape(-1, self._width)
        columns = np.flatnonzero(table.any(0))
        rows = table.argmax(0)[columns]
        texts = cells.take(rows * self._width + columns).to_pylist()
        self._found[kind] += map(_Cell, lines[rows].tolist(), columns.tolist(), texts)

    def with_points(self, cells: Any, lines: NDArray[np.int64]) -> Any:
        """The cells of the rows on these lines, with a point for each decimal comma."""
        if not (self._needed and len(cells)):
            return cells
        marked = {mark: matching(cells, _MARKED.format(mark)) for mark in ",."}
        sure = marked[self._unusual].copy()
        sure[sure] = ~matching(cells.filter(sure), _THOUSANDS)
        for kind, hits in (marked | {"surely decimal": sure}).items():
            self._note(kind, cells, hits, lines)
        return pc.if_else(marked[","], pc.replace_substring(cells, ",", "."), cells)

    def require_one(self, table: Table, line: int, ignored: Collection[int]) -> None:
        """Refuse unless the marks from this line on can be read in one way only."""
        first = {
            kind: min(
                (c for c in cells if c.line >= line and c.column not in ignored), default=None
            )
            for kind, cells in self._found.items()
        }

        def quoted(cell: _Cell) -> str:
            return f"line {cell.line}, column {table.names[cell.column]!r} holds {cell.text!r}"

        if (comma := first[","]) and (point := first["."]):
            raise InputError(
                f"{table.origin}, {quoted(comma)}, but {quoted(point)}; "
                "use one decimal mark, and none for thousands"
            )
        if (unusual := first[self._unusual]) and not first["surely decimal"]:
            raise InputError(
                f"{table.origin}, {quoted(unusual)}, where {self._unusual!r} could mark decimals "
                "or thousands; save it with commas between the columns, decimal points, and no "
                "mark for thousands"
            )
