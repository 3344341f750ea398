"""What a dataset's name stands for, and what loading it will cost. Nothing here reads any data."""

import logging
import math
import re
from typing import NamedTuple

from asyncopt_cli.data.generated.recipes import RECIPES
from asyncopt_cli.data.remote.catalogue import catalogue
from asyncopt_cli.data.sizes import matrix_bytes, readable
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from asyncopt_cli.spelling import hint

log = logging.getLogger("asyncopt")

_ANNOUNCE_FROM = 10**8  # bytes

# Bytes of matrix for each byte of a user's file, as on RCV1. The reader forecasts more closely.
_PER_TEXT_BYTE = 1
_PER_PACKED_BYTE = 3
_PACKED = (".gz", ".bz2", ".xz", ".zip", ".tgz")


class Cost(NamedTuple):
    """Estimates, in bytes."""

    download_bytes: int  # still to be fetched
    disk_bytes: int  # the download and the cache entry
    memory_bytes: int  # the matrix


def known_names() -> list[str]:
    return [*catalogue(), *RECIPES]


def _plain(name: str) -> str:
    return re.sub(r"[-_. ]", "", name.lower())


def canonical_name(text: str) -> str | None:
    """The dataset that this names, whatever its case and punctuation."""
    if not text[:1].isalnum():  # `.a9a` and `../a9a` are paths
        return None
    return next((name for name in known_names() if _plain(name) == _plain(text)), None)


def require_name(text: str) -> str:
    if name := canonical_name(text):
        return name
    advice = hint(text, known_names(), "`asyncopt datasets list` shows the names")
    raise InputError(f"there is no dataset named {text!r}; {advice}")


def is_local(name: str) -> bool:
    """Whether the set can be loaded with no download."""
    entry = catalogue().get(require_name(name))
    return entry is None or all(file.path.is_file() for file in entry.downloads)


def stand_in(name: str) -> str | None:
    """The generated set that has the shape of a real one."""
    entry = catalogue().get(canonical_name(name) or "")
    return (entry and entry.stand_in) or None


def cost(source: Source) -> Cost:
    if source.memory:
        X = source.memory.X
        shape = getattr(X, "shape", None) or (len(X), len(X[0]))
        return Cost(0, 0, matrix_bytes(shape[0], getattr(X, "nnz", math.prod(shape))))
    if source.path:
        size = sum(
            path.stat().st_size * (_PER_PACKED_BYTE if path.suffix in _PACKED else _PER_TEXT_BYTE)
            for path in source.path
            if path.is_file()
        )
        return Cost(0, size, size)
    name, download = require_name(source.name or ""), 0
    if entry := catalogue().get(name):
        n, d = min(source.rows or entry.rows, entry.rows), source.features or entry.features
        nnz = n * entry.row
        download = round(sum(1e6 * f.megabytes for f in entry.downloads if not f.path.is_file()))
    else:
        recipe = RECIPES[name].sized(source.rows, source.features)
        n, d, nnz = recipe.rows, recipe.features, recipe.nnz
    size = matrix_bytes(n, n * d if source.standardize else nnz)
    return Cost(download, download + size, size)


def announce_cost(source: Source) -> None:
    """Say what a large set will take, before any of it is spent."""
    download, disk, memory = cost(source)
    if disk >= _ANNOUNCE_FROM:
        fetched = f" ({readable(download)} to download)" if download else ""
        sizes = readable(disk), fetched, readable(memory)
        log.info("%s takes about %s of disk%s and %s of memory", source.name, *sizes)
