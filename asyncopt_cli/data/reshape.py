"""Pick and join the rows and columns of datasets."""

import dataclasses
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError


def first_rows(data: Dataset, count: int | None) -> Dataset:
    indptr = data.indptr[: None if count is None else count + 1]
    indices, values = data.indices[: indptr[-1]], data.values[: indptr[-1]]
    return dataclasses.replace(
        data, indptr=indptr, indices=indices, values=values, labels=data.labels[:count]
    )


def chosen_rows(data: Dataset, chosen: NDArray[np.bool_]) -> Dataset:
    lengths = np.diff(data.indptr)
    entries = np.repeat(chosen, lengths)
    return dataclasses.replace(
        data,
        indptr=np.append(0, np.cumsum(lengths[chosen])),
        indices=data.indices[entries],
        values=data.values[entries],
        labels=data.labels[chosen],
    )


def stacked(parts: Sequence[Dataset]) -> Dataset:
    """The rows of sets with the same columns."""
    if len(parts) == 1:
        return parts[0]
    return dataclasses.replace(
        parts[0],
        indptr=np.append(0, np.cumsum(np.concatenate([np.diff(part.indptr) for part in parts]))),
        indices=np.concatenate([part.indices for part in parts]),
        values=np.concatenate([part.values for part in parts]),
        labels=np.concatenate([part.labels for part in parts]),
    )


def with_width(data: Dataset, d: int) -> Dataset:
    """The first d columns, with empty ones added if there are fewer."""
    if data.d <= d:
        return dataclasses.replace(data, d=d)
    kept = data.indices < d
    indptr = np.append(0, np.cumsum(kept))[data.indptr]
    indices, values = data.indices[kept], data.values[kept]
    return dataclasses.replace(data, indptr=indptr, indices=indices, values=values, d=d)


def widened(data: Dataset, source: Source) -> Dataset:
    """A table or a matrix, with empty columns up to the source's `features`."""
    d = source.features or data.d
    if d < data.d:
        raise InputError(
            f"{source.place} has {data.d:,} columns, which do not fit in features: {d}; "
            "leave that key out"
        )
    names = data.column_names and (*data.column_names, *["(unused)"] * (d - data.d))
    return dataclasses.replace(data, d=d, column_names=names)
