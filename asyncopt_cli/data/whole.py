"""All the rows of a set that is no table: fetch, read or generate them, scale them, and cache them.

Their labels stay as they were written. The modules that compile are imported only once there is
something to build.
"""

import dataclasses
from collections.abc import Callable

from asyncopt_cli.data import cache
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.files import Contents
from asyncopt_cli.data.formats import array_format
from asyncopt_cli.data.generated.recipes import RECIPES
from asyncopt_cli.data.names import announce_cost, cost, is_local
from asyncopt_cli.data.remote.catalogue import Entry, catalogue
from asyncopt_cli.data.remote.fetch import fetch
from asyncopt_cli.data.reshape import with_width
from asyncopt_cli.data.sizes import require_memory
from asyncopt_cli.data.source import InMemory, Progress, Source
from asyncopt_cli.errors import InputError

CACHE_FROM = 2**24  # bytes; a smaller set is as quick to generate or split again


def _scaled(data: Dataset, source: Source) -> Dataset:
    from asyncopt_cli.data import preprocess

    if source.standardize:
        data = preprocess.standardize(data)
    return preprocess.normalize(data) if source.normalize else data


def _through_cache(source: Source, content: object, build: Callable[[], Dataset]) -> Dataset:
    """The cached set, else one scaled from its cached raw rows, else from what `build` gives."""
    name, raw = str(source.name), cache.entry_path((content, False, False))
    steps = (source.standardize, source.normalize, *cache.revision(source.standardize))
    path = cache.entry_path((content, *steps))

    def prepare() -> Dataset:
        return _scaled((path != raw and cache.mapped(raw, name)) or build(), source)

    return cache.cached(path, name, prepare)


def _read_text(
    source: Source, binary: bool, progress: Progress, members: list[str | None]
) -> Dataset:
    from asyncopt_cli.data.libsvm.reader import read_libsvm

    try:
        return read_libsvm(source, binary, progress, members)
    except InputError:
        from asyncopt_cli.data.tables.reader import refuse_if_table

        for path in source.path:
            refuse_if_table(path, source)
        raise


def _in_units_of(entry: Entry | None, data: Dataset) -> Dataset:
    if entry and entry.divisor != 1:
        data = dataclasses.replace(data, values=data.values / entry.divisor)
    if entry and entry.offset:
        from asyncopt_cli.data.preprocess import add_to_every_entry

        data = add_to_every_entry(data, entry.offset)
    return data


def _load_files(source: Source, binary: bool, progress: Progress, entry: Entry | None) -> Dataset:
    for folder in (path for path in source.path if path.is_dir()):
        raise InputError(
            f"{folder} is a folder; list its files under `path`, or add `target` if they are tables"
        )
    contents, arrays = Contents(source.path), any(map(array_format, source.path))
    members = [file.member for file in entry.files] if entry else []
    narrowest, offset = (entry.features, entry.offset) if entry else (0, 0.0)

    def build() -> Dataset:
        if arrays:
            from asyncopt_cli.data.matrices import read_matrices

            progress(f"Reading {source.name}", 0, None)
            data = read_matrices(source)
        else:
            data = _read_text(source, binary, progress, members)
        contents.require_unchanged()
        if source.features is None:
            data = dataclasses.replace(data, d=max(data.d, narrowest))
        return _in_units_of(entry, data)

    # LIBSVM's entries keep the names that the first release gave them.
    lists = "lists of labels" if source.positive and not arrays else None
    options = (source.rows, source.features, source.zero_based, lists)
    content: tuple[object, ...] = (contents.digests, members, narrowest, offset, options)
    content += ("arrays", source.target, entry and entry.divisor) if arrays else ()
    return _through_cache(source, content, build)


def _load_listed(entry: Entry, source: Source, binary: bool, progress: Progress) -> Dataset:
    if not is_local(entry.name):
        announce_cost(source)
        fix = "take a part of it with `rows`" + ", or leave out `standardize`" * source.standardize
        require_memory(entry.name, cost(source).memory_bytes, fix)
    fetch(entry, progress=progress)
    source = dataclasses.replace(source, path=tuple(file.path for file in entry.files))
    return _load_files(source, binary, progress, entry)


def _load_generated(name: str, source: Source, progress: Progress) -> Dataset:
    from asyncopt_cli.data.generated.generate import generate
    from asyncopt_cli.lowlevel.sources import source_hash

    recipe = RECIPES[name].sized(source.rows, source.features)

    def build() -> Dataset:
        if not source.standardize:  # which may yet be refused for its size
            announce_cost(source)
        return generate(name, recipe, source.seed, progress)

    if cost(source).memory_bytes < CACHE_FROM:
        return cache.fingerprinted(_scaled(build(), source))
    return _through_cache(source, (recipe, source.seed, source_hash(generate.__module__)), build)


def _load_memory(source: Source) -> Dataset:
    from asyncopt_cli.data.matrices import read_matrices

    data = read_matrices(source)
    # What is writable gets scaled in place, and these arrays may be the caller's own.
    arrays = {name: getattr(data, name).view() for name in ("indptr", "indices", "values")}
    for array in arrays.values():
        array.flags.writeable = False
    return cache.fingerprinted(_scaled(dataclasses.replace(data, **arrays), source))


def listed_entry(source: Source) -> Entry | None:
    return None if source.path or source.memory else catalogue().get(str(source.name))


def load_whole(source: Source, binary: bool, progress: Progress) -> Dataset:
    """The rows before any are held out, and without a bias. `binary` stops at a third class."""
    if source.memory:
        return _load_memory(source)
    if source.path:
        return _load_files(source, binary, progress, None)
    if entry := listed_entry(source):
        return _load_listed(entry, source, binary, progress)
    return _load_generated(str(source.name), source, progress)


def load_test(source: Source, train: Dataset, progress: Progress) -> Dataset | None:
    """The rows of `test`, or a public set's own test rows, read as the training rows were."""
    entry, test = listed_entry(source), source.test
    own = dataclasses.replace(source, rows=None, zero_based=train.zero_based or source.zero_based)
    if not test:
        if not (entry and entry.test) or source.holdout:
            return None
        paths = tuple(file.path for file in entry.test)
        own = dataclasses.replace(own, name=f"the test rows of {entry.name}", path=paths)
        return _load_files(own, False, progress, dataclasses.replace(entry, files=entry.test))
    if isinstance(test, InMemory):
        own = dataclasses.replace(own, name=test.name, path=(), memory=test)
    else:
        own = dataclasses.replace(own, name=", ".join(map(str, test)), path=test, memory=None)
    data = load_whole(own, False, progress)
    # A LIBSVM file is only as wide as its highest index.
    if train.zero_based is None and data.zero_based is None and data.d != train.d:
        raise InputError(f"{data.name} has {data.d:,} columns, but the set has {train.d:,}")
    if entry and (entry.offset or entry.divisor != 1):
        return cache.fingerprinted(_in_units_of(entry, with_width(data, train.d)))
    return data
