"""Prepared datasets on disk, as files that later runs memory-map.

An entry is a seal (the hash of all that follows), a JSON header, and the four arrays. It appears by
atomic rename, and one whose seal does not match counts as absent.
"""

import contextlib
import contextvars
import dataclasses
import json
import logging
import mmap
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xxhash

from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.digest import file_digest
from asyncopt_cli.data.locks import building
from asyncopt_cli.errors import InputError
from asyncopt_cli.system.files import replacing
from asyncopt_cli.system.paths import data_folder

log = logging.getLogger("asyncopt")

_VERSION = 1  # raise it when the layout changes, or what the reader or preprocessing gives
_SEAL_BYTES = 32
_HEADER_BYTES = 512  # the header is padded to a multiple of this
_TUPLES = ("classes", "column_names", "notes", "warnings")  # facts that most entries lack
_PIECE_BYTES = 2**24  # short enough for Ctrl-C to be heard

_written: contextvars.ContextVar[list[Path] | None] = contextvars.ContextVar("new", default=None)


def revision(standardized: bool) -> tuple[str, ...]:
    """Ends a key, so that a correction renews only the entries that it concerns."""
    return ("rounding is no variance",) * standardized


def entry_path(key: object) -> Path:
    """Where the dataset lives that `key` describes in full, by its `repr`."""
    name = xxhash.xxh3_128_hexdigest(repr((_VERSION, sys.byteorder, key)).encode())
    return data_folder() / "cache" / f"{name}.rows"


def _pieces(data: Dataset) -> Iterator[memoryview]:
    for array in (data.indptr, data.labels, data.values, data.indices):  # the widest first
        raw = array.view(np.uint8).data
        for start in range(0, len(raw), _PIECE_BYTES):
            yield raw[start : start + _PIECE_BYTES]


def fingerprinted(data: Dataset) -> Dataset:
    """Hash the numbers themselves, so that how they were spelt or packed makes no difference."""
    digest = xxhash.xxh3_128(f"{data.n} {data.d}".encode())
    for piece in _pieces(data):
        digest.update(piece)
    return dataclasses.replace(data, fingerprint=digest.hexdigest())


def with_test(train: Dataset, test: Dataset) -> Dataset:
    """The fingerprint covers both, so that other held-out rows make other runs."""
    both = xxhash.xxh3_128_hexdigest(f"{train.fingerprint} {test.fingerprint}".encode())
    return dataclasses.replace(train, test=test, fingerprint=both)


def _write(path: Path, data: Dataset) -> None:
    facts: tuple[str, ...] = ("n", "nnz", "d", "fingerprint", "synthetic", "zero_based")
    facts += tuple(fact for fact in _TUPLES if getattr(data, fact))
    header = json.dumps({fact: getattr(data, fact) for fact in facts}).encode()
    header += b" " * (-(_SEAL_BYTES + len(header)) % _HEADER_BYTES)
    seal = xxhash.xxh3_128()
    # The draft has one name, so that a killed writer's file is reused.
    with replacing(path, path.with_suffix(".draft")) as file:
        file.seek(_SEAL_BYTES)
        for piece in (memoryview(header), *_pieces(data)):
            seal.update(piece)
            file.write(piece)
        file.seek(0)
        file.write(seal.hexdigest().encode())


def mapped(path: Path, name: str) -> Dataset | None:
    """The entry's dataset, or None where it is absent or damaged."""
    try:
        with path.open("rb") as file:
            content = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
            intact = content[:_SEAL_BYTES] == file_digest(path, _SEAL_BYTES).encode()
            # Another process may have replaced a damaged entry between the map and the hash.
            if not (intact and os.path.samestat(os.fstat(file.fileno()), path.stat())):
                return None
        start = content.find(b"\0", _SEAL_BYTES)  # the first row pointer is 0
        facts: dict[str, Any] = json.loads(content[_SEAL_BYTES:start])
        facts |= {fact: tuple(facts[fact]) for fact in _TUPLES if fact in facts}
        n, nnz = facts.pop("n"), facts.pop("nnz")
        indptr = np.frombuffer(content, np.int64, n + 1, start)
        labels = np.frombuffer(content, np.float64, n, start + 8 * (n + 1))
        values = np.frombuffer(content, np.float64, nnz, start + 8 * (2 * n + 1))
        indices = np.frombuffer(content, np.uint32, nnz, start + 8 * (2 * n + 1 + nnz))
    except (OSError, ValueError):
        return None
    return Dataset(name, indptr, indices, values, labels, **facts)


@contextlib.contextmanager
def undone_if_refused() -> Iterator[None]:
    """Remove the entries that are written in here, if a later step refuses the data."""
    written: list[Path] = []
    token = _written.set(written)
    try:
        yield
    except InputError:
        for path in written:
            with contextlib.suppress(OSError):
                path.unlink()
        raise
    finally:
        _written.reset(token)


def cached(path: Path, name: str, build: Callable[[], Dataset]) -> Dataset:
    """The entry's dataset, built first if need be. If it cannot be stored, it stays in memory."""
    if data := mapped(path, name):
        return data
    with building(path, name):
        if data := mapped(path, name):
            return data
        if os.path.exists(path):
            log.warning("The cached copy of %s is damaged; rebuilding it", name)
        data = fingerprinted(build())
        try:
            _write(path, data)
            if (written := _written.get()) is not None:
                written.append(path)
        except OSError as error:
            log.warning(
                "Could not cache %s in %s (%s), so the next run prepares it again; "
                "ASYNCOPT_DATA chooses another folder",
                *(name, path.parent, error.strerror or error),
            )
        return mapped(path, name) or data
