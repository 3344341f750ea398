"""Read tables, from files or from memory, as one dataset. Nothing is unpickled."""

import dataclasses
import zipfile
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from asyncopt_cli.data.arrays import labels_of, matrix_of
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.labels import encoded, listing
from asyncopt_cli.data.reshape import first_rows, if_distinct, in_columns_of, stacked
from asyncopt_cli.data.source import InMemory, Source
from asyncopt_cli.data.tables.columns import Columns, features_and_labels
from asyncopt_cli.data.tables.delimited import read_delimited
from asyncopt_cli.data.unpack import binary_format
from asyncopt_cli.errors import InputError


class _Part(NamedTuple):
    matrix: Dataset
    labels: NDArray[Any]  # doubles or words


def _from_columns(table: Columns, source: Source) -> _Part:
    table = table._replace(arrays=[column[: source.rows] for column in table.arrays])
    X, labels, names = features_and_labels(table, source.target)
    return _Part(dataclasses.replace(matrix_of(X), column_names=names), labels)


def _from_arrays(X: Any, y: Any) -> _Part:
    matrix = matrix_of(X)
    names = tuple(map(str, getattr(X, "column_names", getattr(X, "columns", ()))))
    return _Part(
        dataclasses.replace(matrix, column_names=if_distinct(names)), labels_of(y, matrix.n)
    )


def _parquet(path: Path) -> Columns:
    import pyarrow.parquet

    try:
        with path.open("rb") as file:
            table = pyarrow.parquet.ParquetFile(file).read()
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path} is cut off or damaged ({error}); copy it again") from None
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    kept = [j for j, name in enumerate(table.column_names) if name not in index]
    return Columns([table.column_names[j] for j in kept], [table[j] for j in kept], str(path))


def _npz(path: Path, target: str | None) -> _Part:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            held = {name.lower(): name for name in archive.files} | {n: n for n in archive.files}
            X, y = (held.get(name) or held.get(name.lower()) for name in ("X", target or "y"))
            if X is None or y is None:
                raise InputError(
                    f"it holds {listing(archive.files)}, but needs X and {target or 'y'}; "
                    "save it with numpy.savez(path, X=X, y=y)"
                )
            return _from_arrays(archive[X], archive[y])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" in str(error):
            cause = "holds Python objects, which are never unpickled; save dense arrays of numbers"
        else:
            cause = f"is cut off or damaged ({error}); copy it again"
        raise InputError(f"{path} {cause}") from None


def _arrow_column(column: Any) -> Any:
    if "Sparse" in str(column.dtype):
        column = np.asarray(column)
    try:
        return pa.array(column, from_pandas=True)
    except (pa.ArrowException, OverflowError):  # of mixed types, so that a cell will be refused
        return pa.array([str(cell) for cell in column])


def _frame(frame: Any, name: str) -> Columns:
    if hasattr(frame, "iloc"):  # of pandas, whose index is no column
        columns = [_arrow_column(column) for _, column in frame.items()]
        return Columns([str(each) for each in frame.columns], columns, name)
    if not hasattr(frame, "__arrow_c_stream__"):
        raise InputError(f"{name} has no labels; pass (X, y), or a data frame with `target`")
    table = pa.table(frame)
    return Columns(table.column_names, table.columns, name)


def _part(held: Path | InMemory, source: Source) -> _Part:
    if isinstance(held, InMemory):
        if held.y is None:
            return _from_columns(_frame(held.X, str(source.name)), source)
        return _from_arrays(held.X, held.y)
    kind = binary_format(held)
    if kind == "npz":
        return _npz(held, source.target)
    if kind == "parquet":
        return _from_columns(_parquet(held), source)
    if source.target is None:
        raise InputError(f"{held} is not a table like the set's other files, or lacks `target`")
    return _from_columns(read_delimited(held, source.target, source.rows), source)


def read_tables(source: Source) -> Dataset:
    """The source's tables, one below the other, with no preprocessing and no fingerprint."""
    origins: list[Path | InMemory] = [source.memory] if source.memory else list(source.path)
    parts = [_part(held, source) for held in origins]
    if len({part.labels.dtype.kind for part in parts}) > 1:
        raise InputError(f"{source.place}: some files have words as labels, and some numbers")
    first = parts[0].matrix
    matrices = [in_columns_of(first, p.matrix, str(o)) for p, o in zip(parts, origins, strict=True)]
    data = first_rows(stacked(matrices), source.rows)
    given = np.concatenate([part.labels for part in parts])[: source.rows]
    labels, words = encoded(given, source.place, source.positive or ())
    if source.features is not None and source.features < data.d:
        raise InputError(
            f"{source.place} has {data.d:,} columns, which do not fit in features: "
            f"{source.features}; leave that key out"
        )
    d = source.features or data.d
    return dataclasses.replace(data, name=str(source.name), labels=labels, classes=words, d=d)
