"""A table as two matrices, of its numbers and of its words.

All of a table's cells are parsed and typed together, so its cost does not depend on its shape.
"""

import dataclasses
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats
from asyncopt_cli.data.sizes import require_memory

Codes: TypeAlias = NDArray[np.int32]
Mask: TypeAlias = NDArray[np.bool_]

_NUMBER = r"^[-+]?((\d+\.?\d*|\.\d+)([eE][-+]?\d+)?|(?i:inf|infinity|nan))$"
_SPELT = {"true": 1.0, "false": 0.0, "": np.nan}
_BYTES_PER_CELL = 40  # a number and a word's code, a copy of both, and the entry that they become


@dataclass(frozen=True)
class Table:
    """Each cell is a number, a word, or empty."""

    names: list[str]
    numbers: Floats  # (rows, columns); NaN where the cell is a word or empty
    codes: Codes  # (rows, columns); a word's code in the `Words` that read it, and otherwise 0
    origin: str
    row_place: Callable[[int], str]  # the file and the line of a row
    named: bool = True  # False if the names are only the columns' numbers, from 1
    notes: tuple[str, ...] = ()  # what was guessed
    odd: dict[str, str] = field(default_factory=dict)  # what a column holds that has another type

    def __len__(self) -> int:
        return len(self.numbers)

    def place(self, row: int, column: int) -> str:
        return f"{self.row_place(row)}, column {self.names[column]!r}"

    def columns(self, chosen: Sequence[int]) -> "Table":
        if list(chosen) == list(range(len(self.names))):
            return self
        numbers, codes = self.numbers.take(chosen, 1), self.codes.take(chosen, 1)
        names = [self.names[j] for j in chosen]
        return dataclasses.replace(self, names=names, numbers=numbers, codes=codes)

    def rows(self, chosen: slice | Mask) -> "Table":
        kept = np.arange(len(self))[chosen]
        place = self.row_place
        return dataclasses.replace(
            self,
            numbers=self.numbers[chosen],
            codes=self.codes[chosen],
            row_place=lambda row: place(int(kept[row])),
        )


def beside(table: Table, column: Table, name: str) -> Table:
    """The table with one more column."""
    numbers = np.hstack([table.numbers, column.numbers])
    codes = np.hstack([table.codes, column.codes])
    return dataclasses.replace(table, names=[*table.names, name], numbers=numbers, codes=codes)


def room_for(rows: int, columns: int, origin: str) -> tuple[Floats, Codes]:
    fix = "take a part of it with `rows`, or save sparse data as LIBSVM"
    require_memory(f"reading {origin}", _BYTES_PER_CELL * rows * columns, fix)
    return np.empty((rows, columns)), np.zeros((rows, columns), np.int32)


def numbered(count: int) -> list[str]:
    """The names of columns that have none."""
    return [str(j + 1) for j in range(count)]


def plain_name(name: str) -> str:
    """A column's name without its case and padding, or the `#` that NumPy puts before a header."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().lstrip("# ").split())


def positions(names: list[str], wanted: str) -> list[int]:
    """The columns of a name, in any case. Failing that, it may be `last` or a number from 1."""
    plain = plain_name(wanted)
    found = [j for j, name in enumerate(names) if name == wanted]
    found = found or [j for j, name in enumerate(names) if plain_name(name) == plain]
    number = len(names) if plain == "last" else int(plain[:18]) if plain.isdecimal() else 0
    return found or [number - 1] * (0 < number <= len(names))


def matching(cells: Any, pattern: str) -> Mask:
    return np.asarray(pc.match_substring_regex(cells, pattern))


def _doubles(cells: Any) -> Floats:
    """The very doubles that Python's `float` gives."""
    return np.asarray(pc.cast(cells, pa.float64()))


class Words:
    """The words of all the parts of one set, each under a code from 1."""

    def __init__(self) -> None:
        self._codes = {"": 0}

    def by_code(self) -> list[str]:
        return list(self._codes)

    def parsed(self, cells: Any, doubtful: Mask | None = None) -> tuple[Floats, Codes]:
        """The numbers and the codes of trimmed Arrow strings.

        `doubtful` marks those that are likely words, which saves looking at the rest one by one.
        """
        numbers, codes = np.full(len(cells), np.nan), np.zeros(len(cells), np.int32)
        doubtful = np.ones(len(cells), bool) if doubtful is None else doubtful
        try:
            if not doubtful.any():
                return _doubles(cells), codes
            numbers[~doubtful] = _doubles(cells.filter(~doubtful))
        except pa.ArrowInvalid:
            doubtful = np.ones(len(cells), bool)
        at, rest = np.flatnonzero(doubtful), cells.filter(doubtful)
        plain = pc.replace_substring(rest, "\N{MINUS SIGN}", "-")
        numeric = matching(plain, _NUMBER)
        numbers[at[numeric]] = _doubles(plain.filter(numeric))
        others = rest.filter(~numeric).dictionary_encode()
        at, which, known = at[~numeric], np.asarray(others.indices), self._codes
        words = others.dictionary.to_pylist()
        own = [0 if w.lower() in _SPELT else known.setdefault(w, len(known)) for w in words]
        numbers[at] = np.array([_SPELT.get(word.lower(), np.nan) for word in words])[which]
        codes[at] = np.array(own, np.int32)[which]
        return numbers, codes
