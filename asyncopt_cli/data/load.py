"""From a `Source` to a `Dataset`: read its rows, settle their labels, hold some out, and scale."""

import dataclasses
import functools
import logging
import os
from collections.abc import Sequence
from pathlib import Path

from asyncopt_cli.arrays import Floats
from asyncopt_cli.data import cache
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.files import Contents, parts_of
from asyncopt_cli.data.formats import array_format
from asyncopt_cli.data.held_out import held_rows, split
from asyncopt_cli.data.labels import Labels, Task, in_order, require_two_classes, settled
from asyncopt_cli.data.names import require_name
from asyncopt_cli.data.reshape import with_width
from asyncopt_cli.data.sizes import matrix_bytes
from asyncopt_cli.data.source import InMemory, Progress, Source, silent
from asyncopt_cli.data.whole import CACHE_FROM, listed_entry, load_test, load_whole
from asyncopt_cli.errors import InputError

log = logging.getLogger("asyncopt")

_TABLE_KEYS = ("drop", "categorical", "missing", "header")
_TASKS: dict[bool | None, Task] = {True: "two classes", False: "numbers", None: None}


def _has_columns(held: tuple[Path, ...] | InMemory, source: Source) -> bool:
    """Whether these are tables, whose columns have names or places that `target` can give."""
    if isinstance(held, InMemory):
        return held.y is None
    formats = {array_format(part) for path in held for part in parts_of(path)}
    return "parquet" in formats or (None in formats and source.target is not None)


def _is_table(source: Source) -> bool:
    """Whether the columns are to be typed and encoded. A key that would be ignored is refused."""
    memory, own = source.memory, source.memory or source.path
    if _has_columns(own, source):
        return True
    keys = [key for key in _TABLE_KEYS if getattr(source, key) not in (None, ())]
    npz = bool(source.path) and all(array_format(path) == "npz" for path in source.path)
    if (memory or npz) and source.target and _has_columns(source.test, source):
        return True
    if source.target and not npz:
        why = "y holds the labels already" if memory else "it is not a table"
        raise InputError(f"{source.place} takes no `target`, since {why}", key="target")
    if memory or npz:
        return bool(keys) or bool(memory and hasattr(memory.X, "columns"))
    if keys:
        fix = "a table needs `target` too" if source.path else "it is not a table"
        raise InputError(f"{source.place} cannot take `{keys[0]}` here: {fix}", key=keys[0])
    return False


def _table_parts(source: Source, task: Task, progress: Progress) -> list[Dataset]:
    tests = source.test if isinstance(source.test, tuple) else ()
    own, test = Contents(source.path), Contents(tests)

    @functools.cache
    def read() -> list[Dataset]:
        from asyncopt_cli.data.tables.reader import read_tables

        progress(f"Reading {source.name}", 0, None)
        parts = read_tables(source, task)
        own.require_unchanged()
        test.require_unchanged()
        return parts

    if source.memory or isinstance(source.test, InMemory):
        return [cache.fingerprinted(part) for part in read()]
    names = ("target", "rows", "features", "positive", "holdout", *_TABLE_KEYS)
    keys = [getattr(source, name) for name in names], source.holdout and source.seed

    def part(k: int) -> Dataset:
        path = cache.entry_path(("table", own.digests, test.digests, keys, task, k))
        return cache.cached(path, str(source.name), lambda: read()[k])

    return [part(k) for k in range(2 if tests or source.holdout else 1)]


def _as_written(data: Dataset, origin: str) -> Labels:
    lists = bool(data.classes) and data.zero_based is not None  # LIBSVM has no other words
    return Labels(data.labels, data.classes, origin, lambda i: f"{origin}, row {i + 1}", lists)


def _matrix_parts(source: Source, task: Task, progress: Progress) -> list[Dataset]:
    """The set's own rows and those of its test file, if they are not tables."""
    binary = task == "two classes" and not source.positive
    parts = [load_whole(source, binary, progress)]
    if test := load_test(source, parts[0], progress):
        if test.zero_based and parts[0].zero_based is False:  # an index 0 holds for every file
            parts = [load_whole(dataclasses.replace(source, zero_based=True), binary, progress)]
        parts.append(test)
    origins = (source.place, test and test.name)
    given = [_as_written(part, str(origin)) for part, origin in zip(parts, origins, strict=False)]
    found = settled(given, source.positive, task)

    def recoded(part: Dataset, labels: Floats) -> Dataset:
        new = dataclasses.replace(
            part, labels=labels, classes=found.classes, notes=found.notes, warnings=found.warnings
        )
        return new if labels is part.labels else cache.fingerprinted(new)

    return list(map(recoded, parts, found.labels))


def _finished(data: Dataset, train: Dataset, source: Source) -> Dataset:
    """Training or held-out rows, prepared by what the training rows alone say."""
    from asyncopt_cli.data import preprocess

    if source.standardize:
        data = preprocess.standardize(with_width(data, train.d), fitted_on=train)
    if source.normalize:
        data = preprocess.normalize(dataclasses.replace(data, values=data.values.copy()))
    data = preprocess.with_bias(with_width(data, train.d), source.bias)
    if source.label_values:
        require_two_classes(train.labels, f"{source.place}, with label_values")
        data = preprocess.with_label_values(data, source.label_values, train.labels.max())
    return data


def _prepared(read: list[Dataset], source: Source) -> list[Dataset]:
    """The training rows and any held-out ones, after the steps that need both."""
    whole, drawn = read[0], bool(source.holdout) and len(read) == 1
    steps = (source.standardize, source.normalize, source.bias, source.label_values)
    if not (drawn or any(steps)) and all(part.d == whole.d for part in read):
        return read

    @functools.cache
    def parts() -> Sequence[Dataset]:
        return split(whole, held_rows(whole.n, source.holdout, source.seed)) if drawn else read

    def prepared(k: int) -> Dataset:
        def build() -> Dataset:
            return _finished(parts()[k], parts()[0], source)

        if source.memory or matrix_bytes(whole.n, whole.nnz) < CACHE_FROM:
            return cache.fingerprinted(build())
        facts = (whole.synthetic, whole.zero_based, whole.classes, whole.column_names)
        rows = (source.holdout, source.seed, k and (None if drawn else read[1].fingerprint), k)
        key = (whole.fingerprint, facts, rows, steps, *cache.revision(source.standardize))
        return cache.cached(cache.entry_path(key), whole.name, build)

    return [prepared(k) for k in range(len(read) + drawn)]


def _load(source: Source, task: Task, progress: Progress) -> Dataset:
    if _is_table(source):
        read = _table_parts(source, task, progress)
    else:
        plain, entry = (
            dataclasses.replace(source, standardize=False, normalize=False),
            listed_entry(source),
        )
        held_out = source.test or source.holdout or (entry and entry.test)
        if held_out or source.bias or source.label_values:
            read = _matrix_parts(plain, task, progress)
        else:  # scaled as it is read, which keeps one copy in memory and on disk
            read, source = _matrix_parts(source, task, progress), plain
    train, *test = _prepared(read, source)
    classifies = task in ("two classes", "classes")
    if source.holdout and classifies and train.labels.min() == train.labels.max():
        raise InputError(
            f"the training rows of {source.place} are all of one class, but classification needs "
            "two classes; lower `holdout`, or change `seed`"
        )
    first = read[0]
    names = first.column_names and (*first.column_names, *["(bias)"] * bool(source.bias))
    train = dataclasses.replace(
        train, column_names=names, notes=first.notes, warnings=first.warnings
    )
    return cache.with_test(train, test[0]) if test else train


def _expanded(paths: tuple[Path, ...]) -> tuple[Path, ...]:
    return tuple(Path(os.path.expanduser(path)) for path in paths)


def load(
    source: Source,
    binary: bool | None = None,
    progress: Progress | None = None,
    *,
    classes: bool = False,
) -> Dataset:
    """The source's dataset, mapped from the cache where it can be. A refused one is never cached.

    `binary` says whether the loss classifies: if so the labels must make two classes, and if not
    they must be numbers. None takes either. With `classes` they make two classes or more, and
    become 0, 1, 2 and so on.
    """
    if source.path or source.memory:
        name = source.name or "+".join(path.name for path in source.path)
    else:
        name = require_name(source.name or "")
    source = dataclasses.replace(
        source,
        name=name,
        path=_expanded(source.path),
        test=_expanded(source.test) if isinstance(source.test, tuple) else source.test,
        positive=source.positive and in_order(source.positive),
    )
    with cache.undone_if_refused():
        data = _load(source, "classes" if classes else _TASKS[binary], progress or silent)
    n = data.n + (data.test.n if data.test and source.holdout else 0)
    if source.rows and n < source.rows and source.missing != "drop":
        log.warning("%s has only %d rows, so rows: %d takes all", name, n, source.rows)
    if data.notes:
        log.info("%s: %s", name, "; ".join(data.notes), extra={"once": True})
    for warning in data.warnings:
        log.warning("%s: %s", name, warning, extra={"once": True})
    return data
