"""Pick, join and line up the rows and columns of datasets."""

import dataclasses
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.labels import listing
from asyncopt_cli.errors import InputError


def plain_name(name: str) -> str:
    """A column's name without its case and padding, or the `#` that NumPy puts before a header."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().lstrip("# ").split())


def if_distinct(names: tuple[str, ...]) -> tuple[str, ...]:
    """The names of columns, or none if they could not tell the columns apart."""
    return names if len(set(map(plain_name, names))) == len(names) else ()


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


def in_columns_of(model: Dataset, data: Dataset, place: str) -> Dataset:
    """A table with its columns in the order of `model`: by name if both have names."""
    wanted, held = ({plain_name(n): n for n in each.column_names} for each in (model, data))
    if not (wanted and held) or list(wanted) == list(held):
        if data.d != model.d:
            raise InputError(f"{place} has {data.d:,} columns, but the set has {model.d:,}")
        return data
    if lacking := [wanted[key] for key in wanted if key not in held]:
        raise InputError(f"{place} lacks the set's columns {listing(lacking)}")
    if extra := [held[key] for key in held if key not in wanted]:
        raise InputError(f"{place} has columns that the set lacks: {listing(extra)}; remove them")
    position = {key: j for j, key in enumerate(wanted)}
    indices = np.array([position[key] for key in held], np.uint32)[data.indices]
    order = np.lexsort((indices, np.repeat(np.arange(data.n), np.diff(data.indptr))))
    return dataclasses.replace(
        data, indices=indices[order], values=data.values[order], column_names=model.column_names
    )
