"""Read the files of many runs at once, through an index that can always be rebuilt.

The index is a copy of each table in one file. It notes the size and date of the files that it was
made from, so a run whose file has changed or gone is never taken from it.
"""

import contextlib
import json
import os
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import pyarrow as pa
import pyarrow.compute as pc

from asyncopt_cli.store import tables
from asyncopt_cli.store.upgrade import upgraded

INDEX = ".index"
_STAMPS = b"asyncopt.stamps"
_WORTHWHILE = 50  # runs; fewer are read as quickly from their own files
_BATCH = 200


class Stored(NamedTuple):
    table: Any  # the rows of the runs that were asked for, in no particular order
    whole: set[str]  # the ids of those whose file could be read


def _stamps(folder: Path) -> dict[str, list[int]]:
    found = {}
    with contextlib.suppress(FileNotFoundError), os.scandir(folder) as files:
        for file in files:
            if file.name.endswith(".parquet") and not file.name.startswith("."):
                with contextlib.suppress(FileNotFoundError):
                    about = file.stat()
                    found[file.name.removesuffix(".parquet")] = [about.st_size, about.st_mtime_ns]
    return found


def _joined(parts: list[Any]) -> Any:
    return pa.concat_tables(parts, promote_options="default").combine_chunks()


def rows_of(table: Any, run_ids: Collection[str]) -> Any:
    return table.filter(pc.is_in(table["run_id"], pa.array(list(run_ids), pa.string())))


def read_all(
    folder: Path, name: str, run_ids: Collection[str] | None = None, refresh: bool = False
) -> Stored:
    """One table of these runs, or of all. Only the folder's writer may `refresh` the index."""
    path, stamps = folder / INDEX / f"{name}.parquet", _stamps(folder / name)
    wanted = set(stamps) if run_ids is None else stamps.keys() & run_ids
    parts, indexed = [tables.SCHEMAS[name].empty_table()], {}
    if (index := tables.read(path)) is not None and _is_current(name, index):
        indexed = json.loads(index.schema.metadata[_STAMPS])
    whole = {run_id for run_id in wanted if indexed.get(run_id) == stamps[run_id]}
    parts += [rows_of(index, whole)] if whole else []
    unindexed = sorted(wanted - whole)
    for run_id in unindexed:
        if (table := tables.read(folder / name / f"{run_id}.parquet")) is not None:
            whole.add(run_id)
            parts.append(upgraded(name, table))
            if len(parts) > _BATCH:  # a table of one row takes 100 kB until it is joined
                parts = [_joined(parts)]
    table = _joined(parts)
    if refresh and unindexed and len(whole) >= _WORTHWHILE:
        noted = {_STAMPS: json.dumps({run_id: stamps[run_id] for run_id in whole}).encode()}
        tables.publish({path: tables.encode(table, noted)}, sync=False)
    return Stored(table, whole)


def _is_current(name: str, index: Any) -> bool:
    complete = set(tables.SCHEMAS[name].names) <= set(index.schema.names)
    return complete and _STAMPS in (index.schema.metadata or {})
