"""Sets that come as a matrix with its labels beside it: npz and IDX files, and arrays in memory.

Nothing is unpickled.
"""

import contextlib
import dataclasses
import math
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from asyncopt_cli.data.arrays import label_column, matrix_of
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.formats import array_format
from asyncopt_cli.data.labels import listing, parsed
from asyncopt_cli.data.reshape import first_rows, stacked, widened
from asyncopt_cli.data.source import Source
from asyncopt_cli.data.unpack import text_chunks
from asyncopt_cli.errors import InputError


@contextlib.contextmanager
def naming(origin: object) -> Iterator[None]:
    """Put the file's name before a refusal that speaks only of X and y."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{origin}: {error}") from None


def read_npz(path: Path, target: str | None) -> tuple[NDArray[Any], NDArray[Any]]:
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
            held = {name.lower(): name for name in archive.files} | {n: n for n in archive.files}
            X, y = (held.get(name) or held.get(name.lower()) for name in ("X", target or "y"))
            if X and y:
                return archive[X], archive[y]
    except (ValueError, OSError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        if "pickle" not in str(error):
            raise InputError(f"{path} is cut off or damaged ({error}); copy it again") from None
        raise InputError(
            f"{path} holds Python objects, which are never unpickled. Save a sparse X with "
            "sklearn.datasets.dump_svmlight_file(X, y, path), and words with y.astype(str)"
        ) from None
    if {"format", "shape", "data"} <= held.keys():
        raise InputError(
            f"{path} is a SciPy sparse matrix, with no labels. Save both as LIBSVM with "
            "sklearn.datasets.dump_svmlight_file(X, y, path), or pass (X, y) from Python"
        )
    raise InputError(
        f"{path} holds {listing(archive.files)}, but needs X and {target or 'y'}; "
        f"save it with numpy.savez(path, X=X, {target or 'y'}=y)"
    )


def _read_idx(path: Path) -> NDArray[np.uint8]:
    """MNIST's format: the size of each dimension, and then a byte for each entry."""
    with path.open("rb") as file:
        content = b"".join(text_chunks(file))
    start = 4 + 4 * content[3]
    shape = [int.from_bytes(content[at : at + 4]) for at in range(4, start, 4)]
    if len(content) != start + math.prod(shape) or 0 in shape:
        raise InputError(f"{path} is cut off or damaged; download or copy it again")
    return np.frombuffer(content, np.uint8, offset=start).reshape(shape)


def _pairs(source: Source) -> Iterator[tuple[Any, Any]]:
    if source.memory:
        if source.memory.y is None:
            raise InputError(f"{source.name} has no labels; pass (X, y)")
        yield source.memory.X, source.memory.y
    paths = iter(source.path)
    for path in paths:
        if (kind := array_format(path)) == "npz":
            yield read_npz(path, source.target)
            continue
        if kind != "idx":
            raise InputError(f"{path} is not an npz file like the set's others")
        images, second = _read_idx(path), next(paths, None)
        if images.ndim == 1 or second is None or array_format(second) != "idx":
            raise InputError(f"{path} is an IDX file; list that of the images, then their labels'")
        pixels = images.reshape(len(images), -1)[: source.rows]
        yield sparse.csr_matrix(pixels), _read_idx(second)[: source.rows]


def read_matrices(source: Source) -> Dataset:
    """The source's matrices, one below the other, with their labels as they were written."""
    pairs = list(_pairs(source))
    with naming(source.place):
        parts = [matrix_of(X) for X, _ in pairs]
        columns = [label_column(y, part.n) for part, (_, y) in zip(parts, pairs, strict=True)]
        if len(widths := {part.d for part in parts}) > 1:
            raise InputError(f"the matrices have {min(widths):,} and {max(widths):,} columns")
        labels = parsed(np.concatenate(columns)[: source.rows], source.place, "y[{}]".format)
    data = first_rows(stacked(parts), source.rows)
    data = dataclasses.replace(data, labels=labels.values, classes=labels.words)
    return widened(dataclasses.replace(data, name=str(source.name)), source)
