"""The files that a source names, and the proof that they did not change while they were read."""

import re
from collections.abc import Iterable
from pathlib import Path

from asyncopt_cli.data.digest import file_digest
from asyncopt_cli.errors import InputError


def _natural(path: Path) -> list[object]:
    """An order in which part-2 comes before part-10."""
    return [int(piece) if k % 2 else piece for k, piece in enumerate(re.split(r"(\d+)", str(path)))]


def parts_of(path: Path) -> list[Path]:
    """A file, or the parts in a folder as Spark, Dask and Arrow write them."""
    if not path.is_dir():
        return [path]

    def is_part(file: Path) -> bool:
        hidden = any(step.startswith(("_", ".")) for step in file.relative_to(path).parts)
        return not hidden and file.is_file() and file.stat().st_size > 0

    if not (parts := sorted(filter(is_part, path.rglob("*")), key=_natural)):
        raise InputError(f"{path} is a folder with no data files in it")
    return parts


def _digest(path: Path) -> object:
    try:
        if path.is_dir():
            return [(str(part.relative_to(path)), file_digest(part)) for part in parts_of(path)]
        if path.exists() and not path.is_file():
            raise InputError(f"{path} is a pipe or a device; save its data to a file first")
        return file_digest(path)
    except FileNotFoundError:
        raise InputError(f"{path} does not exist; check the dataset's path") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}") from None


class Contents:
    """What some files and folders hold, as hashes."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths = list(paths)
        self.digests = list(map(_digest, self._paths))

    def require_unchanged(self) -> None:
        for path, digest in zip(self._paths, self.digests, strict=True):
            if _digest(path) != digest:
                raise InputError(f"{path} changed while it was read; run the command again")
