"""The tables of a result folder: their schemas, their format version, and safe file access."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO, TypeAlias

import pyarrow as pa
import pyarrow.parquet as pq

from asyncopt_cli import __version__
from asyncopt_cli.errors import InputError

Content: TypeAlias = bytes | Callable[[BinaryIO], None]  # of a file, or what writes it

FORMAT_VERSION = 3
VERSION_KEY = b"asyncopt.format_version"

_TEXT, _REAL, _COUNT, _FLAG = pa.string(), pa.float64(), pa.int64(), pa.bool_()
_METADATA = {VERSION_KEY: str(FORMAT_VERSION).encode()}
_ON_REQUEST = "steps sent transfers squared_gradient_norm"  # null unless the run measures them


def _schema(*groups: tuple[Any, str]) -> Any:
    fields = [(name, kind) for kind, names in groups for name in names.split()]
    return pa.schema(fields, metadata=_METADATA)


SCHEMAS = {
    "runs": _schema(
        (_TEXT, "run_id cell dataset"),
        (_FLAG, "synthetic"),
        (_TEXT, "problem loss penalty"),
        (_REAL, "l2 l1"),
        (_TEXT, "algorithm method_label label options engine writes sampling"),
        (_TEXT, "overlap simulation cluster"),
        (_REAL, "tau"),
        (_COUNT, "cores"),
        (_FLAG, "oversubscribed replays"),
        (_REAL, "step_size step_times_L"),
        (_TEXT, "step_text"),
        (_COUNT, "seed"),
        (_TEXT, "role"),
        (_FLAG, "searched best dropped"),
        (_TEXT, "status message details"),
        (_COUNT, "iterations"),
        (_REAL, "epochs seconds setup_seconds objective suboptimality distance f_star f_star_gap"),
        (_REAL, "tau_max tau_mean"),
        (_TEXT, "stop target_metric"),
        (_REAL, "target seconds_to_target epochs_to_target iterations_to_target"),
        (_COUNT, "n d nnz"),
        (_REAL, "L Ls delta"),
        (_TEXT, "data_hash problem_hash kernel_hash version numba_version environment cpu"),
        (_COUNT, "machine_cores"),
        (_TEXT, "date machine_id base_label options_text base_dataset"),
        (_COUNT, "data_seed repeats"),
        (_FLAG, "disturbed shared_core old_code"),
        (_REAL, "handoff_ns handoff_before_ns handoff_after_ns"),
        (_REAL, "simulated_time simulated_time_to_target test_loss test_error"),
        (_TEXT, "configuration ended_by"),
        (_COUNT, "physical_cores"),
        (_REAL, _ON_REQUEST),
    ),
    "traces": _schema(
        (_TEXT, "run_id"),
        (_COUNT, "iteration"),
        (_REAL, "epoch seconds objective suboptimality distance tau_max tau_mean"),
        (_REAL, "simulated_time test_loss test_error"),
        (_REAL, _ON_REQUEST),
    ),
    "overlaps": _schema((_TEXT, "run_id"), (_COUNT, "tau count")),
}


def require_readable(version: int, path: Path) -> None:
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format version {version}, but asyncopt {__version__} reads up to version "
            f"{FORMAT_VERSION}; upgrade asyncopt, or use another folder"
        )


def table_of(name: str, rows: list[dict[str, Any]] | dict[str, list[Any]]) -> Any:
    """A run's rows, or its columns. Any column beyond the schema is an objective's own measure."""
    schema = SCHEMAS[name]
    extra = set(rows if isinstance(rows, dict) else rows[0]) - set(schema.names)
    schema = pa.schema([*schema, *((key, _REAL) for key in sorted(extra))]) if extra else schema
    if isinstance(rows, list):
        return pa.Table.from_struct_array(pa.array(rows, pa.struct(schema)))
    nulls = [None] * len(rows["run_id"])
    return pa.Table.from_pydict({key: rows.get(key, nulls) for key in schema.names}, schema)


def encode(table: Any, metadata: Mapping[bytes, bytes] | None = None) -> bytes:
    """An Arrow table as the bytes of a parquet file that names its format version."""
    sink = pa.BufferOutputStream()
    stamped = table.replace_schema_metadata({**_METADATA, **(metadata or {})})
    pq.write_table(
        stamped, sink, use_dictionary=["run_id"], write_statistics=False, write_page_checksum=True
    )
    return bytes(sink.getvalue())


def read(path: Path) -> Any:
    """A file's Arrow table, or None where the file is missing or damaged."""
    try:
        content = pa.BufferReader(path.read_bytes())
        file = pq.ParquetFile(content, pre_buffer=False, page_checksum_verification=True)
        require_readable(int((file.metadata.metadata or {}).get(VERSION_KEY, 0)), path)
        return file.read(use_threads=False)
    except PermissionError:
        raise
    except (OSError, pa.ArrowException):
        return None


def publish(files: Mapping[Path, Content], sync: bool = True) -> None:
    """Write all the files under hidden names, which readers skip, and then rename them in order."""
    drafts = {path: path.with_name(f".{path.name}.draft") for path in files}
    try:
        for path, content in files.items():
            path.parent.mkdir(exist_ok=True)
            with drafts[path].open("wb") as file:
                content(file) if callable(content) else file.write(content)
                if sync:
                    file.flush()
                    os.fsync(file.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except BaseException:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
        raise
