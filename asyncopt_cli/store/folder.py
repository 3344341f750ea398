"""Write a result folder, so that it opens whenever the writer stops."""

import contextlib
import functools
import hashlib
import io
import json
import logging
import shutil
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple, Self

import numpy as np
import pandas as pd
import pyarrow as pa

from asyncopt_cli.arrays import Floats
from asyncopt_cli.errors import InputError
from asyncopt_cli.store import index, tables
from asyncopt_cli.store.results import (
    FINISHED,
    GRID,
    MANIFEST,
    RunColumns,
    read_manifest,
    stored_runs,
)
from asyncopt_cli.store.upgrade import migrate, upgraded
from asyncopt_cli.system.locks import FileLock

_EXTRAS = {
    "solutions": "npy",
    "columns": "json",
    "work": "csv",
}  # the files that only some runs have
_LOCK = ".lock"
_HOLE = 2**13  # entries of a solution


class StoredRun(NamedTuple):
    """One run: its row, the columns of its trace and of its overlap histogram, and its answer."""

    row: RunColumns
    trace: Mapping[str, list[Any]]
    overlap: Mapping[str, list[int]]
    solution: Floats | None
    work_times: str | None = None  # of MPI workers, as CSV
    columns: tuple[str, ...] = ()  # the names of the solution's entries, for a table


def _encoded(name: str, run_id: str, columns: Mapping[str, list[Any]]) -> bytes:
    length = len(next(iter(columns.values())))
    return tables.encode(tables.table_of(name, {**columns, "run_id": [run_id] * length}))


def _encoded_row(row: RunColumns) -> bytes:
    return tables.encode(tables.table_of("runs", [row]))


def _save(x: Floats, file: BinaryIO) -> None:
    """As `np.save`, but long stretches of zeros become holes, which take no room on disk."""
    np.lib.format.write_array_header_1_0(file, np.lib.format.header_data_from_array_1_0(x))
    for first in range(0, len(x), _HOLE):
        if (block := x[first : first + _HOLE]).any():
            file.write(block.tobytes())
        else:
            file.seek(block.nbytes, io.SEEK_CUR)
    file.truncate()


def _is_whole(solution: Path) -> bool:
    try:
        np.load(solution, mmap_mode="r")
    except (OSError, ValueError, EOFError):
        return False
    return True


class Folder:
    """A result folder that this process alone writes, until the `with` block ends.

    A run exists once its file in `runs/` does, and that file is renamed into place last.
    """

    def __init__(self, path: Path, header: Mapping[str, Any]) -> None:
        """`header` holds the manifest's name, protocol and spec."""
        self.path = path
        self._header: dict[str, Any] = {"format_version": tables.FORMAT_VERSION, **header}
        self._lock = FileLock(path / _LOCK)
        self._created: list[Path] = []
        self.before: dict[str, Any] = {}  # the manifest that this command found
        self._named: list[str] = []
        self._grid: dict[Path, bytes] = {}  # until it is written
        self._outdated = False  # whether an older release wrote the files
        self._stale = False  # whether the manifest on disk lags behind `_named`

    def __enter__(self) -> Self:
        self._created = [p for p in (self.path, *self.path.parents) if not p.exists()]
        try:
            if not self._lock.acquire(wait=False):
                log = logging.getLogger("asyncopt")
                log.info("Waiting for another command, which is writing to %s", self.path)
                self._lock.acquire()
        except (PermissionError, FileExistsError, NotADirectoryError) as error:
            raise InputError(
                f"cannot write results to {self.path}: {error.strerror}; choose another with --out"
            ) from None
        try:
            if (self.path / MANIFEST).exists():
                self.before = read_manifest(self.path)  # refuses a newer format, or a stranger's
                self._outdated = self.before["format_version"] < tables.FORMAT_VERSION
        except BaseException:
            self._lock.release()
            raise
        for pattern in (".*.draft", "*/.*.draft"):  # left by a killed writer
            for draft in self.path.glob(pattern):
                draft.unlink()
        return self

    def __exit__(self, *error: object) -> None:
        refused = bool(self._created) and not (self.path / MANIFEST).exists()
        self._lock.release(remove=refused)
        with contextlib.suppress(OSError):
            for folder in self._created if refused else ():  # leave nothing
                folder.rmdir()

    def _file(self, table: str, run_id: str) -> Path:
        return self.path / table / f"{run_id}.{_EXTRAS.get(table, 'parquet')}"

    @functools.cached_property
    def rows(self) -> dict[str, RunColumns]:
        """By id, the runs that ended by a rule of their own and whose files are whole."""
        whole = set.intersection(*(index.read_all(self.path, n).whole for n in tables.SCHEMAS))
        fixed = set(tables.SCHEMAS["runs"].names)  # the other columns are some objectives' alone
        return {
            row["run_id"]: {k: v for k, v in row.items() if v is not None or k in fixed}
            for row in stored_runs(self.path)
            if row["run_id"] in whole and row["status"] in FINISHED
        }

    @property
    def shown_by_this_spec(self) -> list[str]:
        """The runs that the folder names, if the spec that named them has not changed."""
        spec = json.loads(json.dumps(self._header["spec"], default=str))
        return list(self.before["runs"]) if self.before.get("spec") == spec else []

    def has_solution(self, run_id: str) -> bool:
        return _is_whole(self._file("solutions", run_id))

    def trace(self, run_id: str) -> pd.DataFrame:
        table = tables.read(self._file("traces", run_id))
        found: pd.DataFrame = upgraded("traces", table).to_pandas()
        return found

    def borrow(self, run_id: str, other: Path) -> None:
        """Copy a finished run from another folder, if it has one under this id."""
        stored = {name: tables.read(other / name / f"{run_id}.parquet") for name in tables.SCHEMAS}
        if all(table is not None for table in stored.values()):
            [row] = stored.pop("runs").to_pylist()
            trace, overlap = (table.drop_columns("run_id").to_pydict() for table in stored.values())
            if row["status"] in FINISHED:
                self.save(StoredRun(row, trace, overlap, None))

    def plan(self, cells: Sequence[RunColumns]) -> None:
        """Say which measured runs the spec's grid has. The next save or flush writes that down."""
        columns = dict.fromkeys(key for cell in cells for key in cell)
        schema = pa.schema([tables.SCHEMAS["runs"].field(key) for key in columns])
        table = pa.Table.from_pylist(list(cells), schema)
        name = hashlib.sha256(tables.encode(table)).hexdigest()[:16]
        self._grid = {self.path / GRID: tables.encode(table, {b"grid": name.encode()})}
        self._header["grid"], self._stale = name, True

    def name(self, run_ids: Iterable[str]) -> None:
        """Say which runs the spec names, done or not. The next save or flush writes that down."""
        self._named, self._stale = list(dict.fromkeys(run_ids)), True

    @property
    def kept_sweep(self) -> dict[str, Any] | None:
        """The sweep that a plain run found in the folder. Its tables and its runs stay."""
        if self._header.get("protocol") != "run":
            return None
        return (
            self.before if self.before.get("protocol") == "sweep" else self.before.get("kept_sweep")
        )

    def flush(self, complete: bool = True) -> None:
        """Write the manifest. It is not `complete` while the command may yet name more runs."""
        self._migrate()
        if self._stale or complete:
            manifest = self._header | {"runs": self._named, "complete": complete}
            manifest |= {"kept_sweep": self.kept_sweep} if self.kept_sweep else {}
            text = json.dumps(manifest, indent=1, default=str)
            tables.publish(self._grid | {self.path / MANIFEST: f"{text}\n".encode()})
            self._grid, self._stale = {}, False

    def _migrate(self) -> None:
        """Comes before the first write, so that a refused command leaves an old folder as it is."""
        if self._outdated:
            migrate(self.path)
            self._outdated = False

    def save(self, record: StoredRun) -> None:
        """Store a run. One that broke off never replaces one that finished."""
        row, run_id = record.row, record.row["run_id"]
        if row["status"] not in FINISHED and run_id in self.rows:
            return
        self.flush(complete=False)
        files: dict[Path, tables.Content] = {
            self._file("traces", run_id): _encoded("traces", run_id, record.trace),
            self._file("overlaps", run_id): _encoded("overlaps", run_id, record.overlap),
        }
        if record.solution is not None:
            files[self._file("solutions", run_id)] = functools.partial(_save, record.solution)
            if record.columns:
                names = json.dumps(record.columns, ensure_ascii=False)
                files[self._file("columns", run_id)] = names.encode()
        if record.work_times is not None:
            files[self._file("work", run_id)] = record.work_times.encode()
        files[self._file("runs", run_id)] = _encoded_row(row)
        # A small run is as quick to redo as to sync, and damage from a power cut is noticed.
        tables.publish(files, sync=row["epochs"] * (row["nnz"] or 0) > 1e8)
        if row["status"] in FINISHED:
            self.rows[run_id] = row

    def amend(self, row: RunColumns) -> None:
        """Replace a run's row, unless a finished run of its id would be lost."""
        run_id = row["run_id"]
        if row["status"] in FINISHED or run_id not in self.rows:
            self.flush(complete=False)
            tables.publish({self._file("runs", run_id): _encoded_row(row)})
        if row["status"] in FINISHED:
            self.rows[run_id] = row

    def summarise(self, summaries: Mapping[str, pd.DataFrame]) -> None:
        """Store a sweep's tables."""
        for name, summary in summaries.items():
            table = pa.Table.from_pandas(summary, preserve_index=False)
            tables.publish({self.path / f"{name}.parquet": tables.encode(table)})

    def remove(self, run_ids: Iterable[str]) -> None:
        """A run's row goes first, so that a kill leaves no half of a run."""
        shutil.rmtree(self.path / index.INDEX, ignore_errors=True)
        for run_id in run_ids:
            for table in (*tables.SCHEMAS, *_EXTRAS):
                self._file(table, run_id).unlink(missing_ok=True)

    def replace_with(self, source: Path) -> None:
        """Take over another folder's runs, and then drop those that it does not name."""
        self._migrate()
        manifest = read_manifest(source)
        self._header["grid"] = manifest["grid"]
        self.name(manifest["runs"])
        files = [*sorted(source.glob("[!.]*/*"), key=_runs_last), *source.glob("*.parquet")]
        tables.publish({self.path / file.relative_to(source): file.read_bytes() for file in files})
        self.before = {}
        self.flush()
        self.remove({file.stem for file in self.path.glob("runs/*.parquet")} - set(self._named))


def _runs_last(file: Path) -> bool:
    return file.parent.name == "runs"
