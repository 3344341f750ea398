"""From named columns, wherever they were read, to features and labels."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats
from asyncopt_cli.data.labels import listing, parsed
from asyncopt_cli.data.reshape import if_distinct, plain_name
from asyncopt_cli.data.sizes import matrix_bytes, require_memory
from asyncopt_cli.errors import InputError
from asyncopt_cli.spelling import hint


class Columns(NamedTuple):
    """A table's columns, with what a message calls the table and each of its rows."""

    names: list[str]
    arrays: list[Any]  # of Arrow
    origin: str
    row_name: Callable[[int], str] = "row {}".format

    def place(self, row: int, column: int) -> str:
        return f"{self.origin}, {self.row_name(row)}, column {self.names[column]!r}"


def needs_target(origin: str, names: Sequence[str], what: str = "a table") -> InputError:
    return InputError(
        f"{origin} is {what}, with the columns {listing(names)}; "
        "name the column of labels with the dataset's key `target`"
    )


def no_such_column(origin: str, target: str, names: Sequence[str]) -> InputError:
    near = hint(target, names, "set `target` to one of them")
    return InputError(f"{origin} has no column {target!r} among {listing(names)}; {near}")


def _label_column(table: Columns, target: str | None) -> int:
    if target is None:
        raise needs_target(table.origin, table.names)
    found = [j for j, name in enumerate(table.names) if name == target]
    found = found or [j for j, n in enumerate(table.names) if plain_name(n) == plain_name(target)]
    if not found:
        raise no_such_column(table.origin, target, table.names)
    if len(found) > 1:
        raise InputError(f"{table.origin} has {len(found)} columns named {target!r}; rename one")
    return found[0]


def _doubles(column: Any) -> Floats | None:
    """A missing value becomes NaN. Text becomes the very double that Python's `float` gives."""
    try:
        return np.asarray(pc.cast(column, pa.float64(), safe=False))
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        return None


def _first_unreadable(column: Any) -> int:
    good, bad = 0, len(column)  # the lengths of a start that reads, and of one that does not
    while bad - good > 1:
        middle = (good + bad) // 2
        good, bad = (good, middle) if _doubles(column[good:middle]) is None else (middle, bad)
    return good


def _feature(table: Columns, j: int) -> Floats:
    column = table.arrays[j]
    if pa.types.is_dictionary(column.type):
        column = pc.cast(column, column.type.value_type)
    values = _doubles(column)
    if values is None and "string" in str(column.type):
        column = pc.utf8_trim_whitespace(pc.cast(column, pa.large_string()))
        for pattern, number in (("(?i)^true$", "1"), ("(?i)^false$", "0"), ("\N{MINUS SIGN}", "-")):
            column = pc.replace_substring_regex(column, pattern, number)
        values = _doubles(column)
    if values is not None and np.isfinite(values).all():
        return values
    row = _first_unreadable(column) if values is None else int(np.isfinite(values).argmin())
    cell = column[row].as_py()
    if cell in (None, ""):
        raise InputError(f"{table.place(row, j)} is empty; fill it in, or remove the row")
    if values is not None:
        raise InputError(f"{table.place(row, j)} is {cell}; remove or replace it")
    raise InputError(
        f"{table.place(row, j)} holds {str(cell)[:40]!r}, which is not a number; "
        "write plain numbers, or remove the column"
    )


def features_and_labels(
    table: Columns, target: str | None
) -> tuple[Floats, NDArray[Any], tuple[str, ...]]:
    """The dense matrix of every column but `target`, the parsed labels, and the matrix's names."""
    label = _label_column(table, target)
    others = [j for j in range(len(table.names)) if j != label]
    n = len(table.arrays[label])
    if n == 0 or not others:
        lacking = f"columns besides {target!r}" if n else "rows"
        raise InputError(f"{table.origin} has no {lacking}")
    names = tuple(table.names[j] for j in others)
    needed = 2 * matrix_bytes(n, n * len(others))
    require_memory(f"reading {table.origin}", needed, "take a part of it with `rows`")
    matrix = np.empty((n, len(others)))
    for k, j in enumerate(others):
        matrix[:, k] = _feature(table, j)
    labels = parsed(np.asarray(table.arrays[label]), lambda row: table.place(row, label))
    return matrix, labels, if_distinct(names)
