"""The public datasets that can be fetched by name, as `datasets/catalogue.yaml` lists them."""

import functools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from asyncopt_cli.system.paths import data_folder, shipped


@dataclass(frozen=True)
class RemoteFile:
    name: str
    rows: int  # 0 for a file of labels
    megabytes: float  # roughly, for estimates
    md5: str | None = None
    confirmed: bool = False  # the checksum was taken from the file, not from another catalogue
    member: str | None = None  # the file to read, in an archive
    unpacked: bool = False  # the checksum is that of the content, however it is compressed
    base_url: str | None = None  # if it is not in the LIBSVM collection

    @property
    def path(self) -> Path:
        return data_folder() / self.name

    @property
    def url(self) -> str:
        base = os.environ.get("ASYNCOPT_MIRROR") or self.base_url or _document()["base_url"]
        return f"{base.rstrip('/')}/{self.name}"


@dataclass(frozen=True)
class Entry:
    name: str
    files: tuple[RemoteFile, ...]
    features: int
    row: float  # the mean number of nonzeros, roughly
    credit: str
    offset: float = 0.0  # added to every entry, zeros included
    divisor: float = 1.0  # of every entry, before that
    test: tuple[RemoteFile, ...] = ()  # held out, unless a spec gives other rows for that
    like: str | None = None  # the generated stand-in, if it is not NAME-like; "" if there is none

    @property
    def rows(self) -> int:
        return sum(file.rows for file in self.files)

    @property
    def downloads(self) -> tuple[RemoteFile, ...]:
        return self.files + self.test

    @property
    def stand_in(self) -> str:
        return f"{self.name}-like" if self.like is None else self.like


@functools.cache
def _document() -> Any:
    return yaml.safe_load(shipped("datasets/catalogue.yaml").read_text(encoding="utf-8"))


@functools.cache
def catalogue() -> dict[str, Entry]:
    files = {name: RemoteFile(name, **facts) for name, facts in _document()["files"].items()}

    def entry(name: str, facts: dict[str, Any]) -> Entry:
        own: Any = {
            key: tuple(files[file] for file in facts.get(key, ())) for key in ("files", "test")
        }
        return Entry(name, **facts | own)

    return {name: entry(name, facts) for name, facts in _document()["sets"].items()}
