"""Tables whose columns have types: parquet files, data frames and arrays."""

import dataclasses
import re
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from scipy import sparse

from asyncopt_cli.data.arrays import label_column, numeric
from asyncopt_cli.data.labels import REAL
from asyncopt_cli.data.tables.cells import Table, Words, beside, numbered, room_for
from asyncopt_cli.errors import InputError

_BLOCK = 1000  # columns
_NULL_PARTITION = "__HIVE_DEFAULT_PARTITION__"


def _holds_numbers(kind: Any) -> bool:
    types = pa.types
    return bool(
        types.is_floating(kind) or types.is_integer(kind) or kind in (pa.bool_(), pa.null())
    )


def _as_text(column: Any) -> tuple[Any, str | None]:
    """A column as strings, and what it holds if that is neither words nor numbers."""
    kind, held = str(column.type), None
    if "interval" in kind:
        held = "intervals"
    elif pa.types.is_temporal(column.type):
        held = "dates or times"
    elif not re.match(r"(large_)?string|decimal", kind):
        held = f"values of the type {kind[:40]}"
    try:
        return pc.cast(column, pa.large_string()), held
    except pa.ArrowException:
        cells = [None if cell is None else str(cell) for cell in column.to_pylist()]
        return pa.array(cells, pa.large_string()), held


def _fill(table: Table, columns: dict[int, Any], words: Words) -> Table:
    """Put Arrow columns in their places in the table."""
    texts = {}
    for j, given in columns.items():
        column = given
        if isinstance(given, pa.ChunkedArray):
            column = given.chunk(0) if given.num_chunks == 1 else given.combine_chunks()
        if pa.types.is_dictionary(column.type):
            column = column.dictionary.take(column.indices)
        if _holds_numbers(column.type):
            table.numbers[:, j] = column.to_numpy(zero_copy_only=False)  # a null becomes NaN
            continue
        texts[j], held = _as_text(column)
        if held:
            table.odd[table.names[j]] = held
    if texts:
        cells = pc.utf8_trim_whitespace(pa.concat_arrays(list(texts.values())).fill_null(""))
        numbers, codes = words.parsed(cells)
        table.numbers[:, list(texts)] = numbers.reshape(len(texts), len(table)).T
        table.codes[:, list(texts)] = codes.reshape(len(texts), len(table)).T
    return table


def _empty(names: list[str], rows: int, origin: str) -> Table:
    return Table(names, *room_for(rows, len(names), origin), origin, lambda i: f"{origin}, row {i}")


def _with_column(table: Table, name: str, column: Any, words: Words) -> Table:
    return beside(table, _fill(_empty([name], len(table), table.origin), {0: column}, words), name)


def _from_arrow(
    schema: Any, blocks: Iterable[Any], n: int, origin: str, words: Words, target: str | None
) -> Table:
    """The first n rows of Arrow tables that hold the schema's columns in turn."""
    names, index = schema.names, (schema.pandas_metadata or {}).get("index_columns", [])
    skipped = [name for name in index if name in names and name != target]
    table = _empty([name for name in names if name not in skipped], n, origin)
    start = 0
    for block in blocks:
        pairs = zip(block.column_names, block.slice(0, n).columns, strict=True)
        columns = dict(enumerate((column for name, column in pairs if name not in skipped), start))
        _fill(table, columns, words)
        start += len(columns)
    return dataclasses.replace(table, notes=tuple(f"skipped the index {n!r}" for n in skipped))


def _blocks(file: Any, names: list[str]) -> Iterator[Any]:
    """A parquet file's columns, a few at a time, since Arrow slows down with their number."""
    if len(set(names)) != file.metadata.num_columns:  # some are nested, or share a name
        yield file.read()
        return
    for start in range(0, len(names), _BLOCK):
        yield file.read(names[start : start + _BLOCK], use_threads=False)


def read_parquet(
    path: Path, folder: Path, rows: int | None, words: Words, target: str | None
) -> Table:
    """One file. A `key=value` in its path below the set's folder is one more column."""
    import pyarrow.parquet

    try:
        with path.open("rb") as opened:
            file = pyarrow.parquet.ParquetFile(opened, pre_buffer=False)
            schema, n = file.schema_arrow, min(file.metadata.num_rows, rows or sys.maxsize)
            table = _from_arrow(schema, _blocks(file, schema.names), n, str(path), words, target)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is cut off or damaged ({error}); copy it again") from None
    for step in path.relative_to(folder).parts[:-1]:
        key, equals, value = map(unquote, step.partition("="))
        if equals and key not in table.names:
            cells = pa.repeat("" if value == _NULL_PARTITION else value, n)
            table = _with_column(table, key, cells, words)
    return table


def _arrow_column(column: Any) -> Any:
    if "Sparse" in str(column.dtype):
        column = np.asarray(column)
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # of mixed types
        return pa.array([None if cell is None else str(cell) for cell in column], pa.string())


def is_frame(held: Any) -> bool:
    has_columns = hasattr(held, "columns")
    return has_columns and (hasattr(held, "iloc") or hasattr(held, "__arrow_c_stream__"))


def read_frame(
    frame: Any, origin: str, rows: int | None, words: Words, target: str | None
) -> Table:
    if not hasattr(frame, "iloc"):
        if not hasattr(frame, "__arrow_c_stream__"):
            raise InputError(f"{origin} has no labels; pass (X, y), or a data frame with `target`")
        held = pa.table(frame)
        n = min(len(held), rows or len(held))
        return _from_arrow(held.schema, [held], n, origin, words, target)
    frame = frame.iloc[:rows]  # of pandas, whose index is no column
    table = _empty([str(name) for name in frame.columns], len(frame), origin)
    plain = np.array([isinstance(kind, np.dtype) and kind.kind in REAL for kind in frame.dtypes])
    at = np.flatnonzero(plain)
    table.numbers[:, at] = frame.iloc[:, at].to_numpy(np.float64)
    at = np.flatnonzero(plain == 0)
    kinds = zip(table.names, frame.dtypes, strict=True)
    table.odd.update({name: "complex numbers" for name, kind in kinds if kind.kind == "c"})
    others = (_arrow_column(column) for _, column in frame.iloc[:, at].items())
    return _fill(table, dict(zip(at.tolist(), others, strict=True)), words)


def read_pair(X: Any, y: Any, origin: str, rows: int | None, words: Words, label: str) -> Table:
    """A matrix or a data frame, with its labels as one more column of this name."""
    if is_frame(X):
        table, n = read_frame(X, origin, rows, words, None), len(X)
    else:
        X = numeric(X)
        n, X = X.shape[0], (X.tocsr() if sparse.issparse(X) else X)[:rows]
        table = dataclasses.replace(_empty(numbered(X.shape[1]), X.shape[0], origin), named=False)
        table.numbers[:] = X.toarray() if sparse.issparse(X) else X
    return _with_column(table, label, _arrow_column(label_column(y, n)[:rows]), words)
