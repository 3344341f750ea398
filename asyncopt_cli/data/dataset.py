"""A dataset in memory: a CSR matrix and its labels."""

from dataclasses import dataclass
from typing import Any

from asyncopt_cli.arrays import Floats, Indices, Ints


@dataclass(frozen=True, eq=False)
class Dataset:
    """Rows with sorted, distinct column indices and no stored zeros.

    The arrays may be read-only maps of a cache file, and are never written to.
    """

    name: str
    indptr: Ints  # (n + 1,)
    indices: Indices  # (nnz,), zero-based
    values: Floats  # (nnz,)
    labels: Floats  # (n,), as written if they are numbers, unless `positive` or `classes` says
    d: int
    fingerprint: str  # hashes the content and the preprocessing, never a path or a date
    synthetic: bool = False
    zero_based: bool | None = None  # how the files numbered their columns; None without files
    # The labels as given, in order, that -1 and +1 mean, or else 0, 1, 2 and so on.
    classes: tuple[Any, ...] | None = None
    column_names: tuple[str, ...] = ()  # a table's: one for each of the d columns, as "sex=male"
    test: "Dataset | None" = None  # held-out rows in the same columns; `fingerprint` covers them
    notes: tuple[str, ...] = ()  # what was guessed or changed in reading
    warnings: tuple[str, ...] = ()

    @property
    def n(self) -> int:
        return len(self.labels)

    @property
    def nnz(self) -> int:
        return len(self.indices)
