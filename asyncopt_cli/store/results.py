"""Read a result folder."""

import json
import logging
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from asyncopt_cli.errors import InputError
from asyncopt_cli.store import index, tables
from asyncopt_cli.store.configuration import decoded, frozen, untuned

RunColumns: TypeAlias = dict[str, Any]  # a row of the runs table

MANIFEST, GRID = "spec.json", "grid.parquet"
_MANIFEST_KEYS = {"name": str, "protocol": str, "spec": dict, "runs": list}
FINISHED = ("converged", "budget", "diverged")


@dataclass(frozen=True, eq=False)
class Results:
    """The runs that a folder's current spec names, in the spec's order.

    `spec` is the spec as written, with overrides applied and top-level defaults filled in.
    `runs` has a row per run, `traces` one per checkpoint, and `overlaps` one per bin of a run's
    histogram of tau. docs/results.md lists their columns. `protocol` is the command that made the
    folder: "run" or "sweep".

    `missing` has a row for each run of the spec's grid that is not there, with the columns that
    are known beforehand. `shortfall` says in words that the folder lacks runs, if it does.
    """

    name: str
    spec: dict[str, Any]
    runs: pd.DataFrame
    traces: pd.DataFrame
    overlaps: pd.DataFrame
    protocol: str = "run"
    missing: pd.DataFrame | None = None  # None for a folder that did not store its grid
    shortfall: str = ""


def _not_a_result_folder(path: Path) -> InputError:
    """People name the spec, or the folder above, in its place."""
    meant = [*path.glob(f"*/{MANIFEST}"), *Path("results", path.stem).glob(MANIFEST)]
    names = sorted({str(manifest.parent) for manifest in meant})
    advice = "`asyncopt run SPEC` makes one, by default results/NAME"
    if names:
        advice = f"Did you mean {' or '.join(names[:5])}?"
    return InputError(f"{path} is not a result folder: it has no {MANIFEST}. {advice}")


def read_manifest(folder: Path) -> dict[str, Any]:
    """The folder's spec and protocol, and under "runs" the ids of the runs that it names."""
    path = folder / MANIFEST
    try:
        manifest: dict[str, Any] = json.loads(path.read_bytes())
        version = int(manifest["format_version"])
        tables.require_readable(version, path)
        if not all(isinstance(manifest[key], kind) for key, kind in _MANIFEST_KEYS.items()):
            raise TypeError
    except InputError:
        raise
    except (FileNotFoundError, NotADirectoryError):
        raise _not_a_result_folder(folder) from None
    except (ValueError, KeyError, TypeError):
        raise InputError(
            f"{path} is damaged, or not asyncopt's; move it away and run the spec again"
        ) from None
    return manifest


def stored_runs(folder: Path) -> list[RunColumns]:
    """Every whole row in the folder, whether or not a spec names it."""
    rows: list[RunColumns] = index.read_all(folder, "runs").table.to_pylist()
    return rows


def unnamed_runs(folder: Path) -> list[str]:
    """The ids of the runs that neither the folder's spec nor its kept sweep names."""
    manifest = read_manifest(folder)
    named = {*manifest["runs"], *manifest.get("kept_sweep", {}).get("runs", [])}
    return sorted({path.stem for path in folder.glob("runs/*.parquet")} - named)


def _place(row: Any) -> object:
    """Which cell of the grid a measured run fills."""
    return row.dataset, row.problem, frozen(untuned(decoded(row.configuration)))


def _missing(folder: Path, manifest: dict[str, Any], runs: pd.DataFrame) -> pd.DataFrame | None:
    """The grid's cells that have no row. A kill may have left the grid of another spec."""
    grid = tables.read(folder / GRID) if "grid" in manifest else None
    if grid is None or (grid.schema.metadata or {}).get(b"grid") != manifest["grid"].encode():
        return None
    cells: pd.DataFrame = grid.to_pandas()
    columns = ["dataset", "problem", "configuration"]
    filled = set(map(_place, runs.loc[runs["role"] == "measure", columns].itertuples()))
    return cells.loc[[_place(cell) not in filled for cell in cells[columns].itertuples()]]


def _shortfall(manifest: dict[str, Any], absent: int, missing: pd.DataFrame | None) -> str:
    again = f"`asyncopt {manifest['protocol']}` on its spec"
    if not manifest.get("complete", True):
        return f"is not finished; {again} goes on from there"
    if absent:
        return f"has {absent:,} of its runs absent or damaged, and left out; {again} redoes them"
    if missing is None and "grid" in manifest:
        return f"has lost its {GRID}; {again} writes it again"
    return ""


def read_results(folder: Path, refresh: bool = False) -> Results:
    """Only the folder's writer may `refresh` its index."""
    manifest = read_manifest(folder)
    stored = {n: index.read_all(folder, n, manifest["runs"], refresh) for n in tables.SCHEMAS}
    whole = set.intersection(*(each.whole for each in stored.values()))
    order = pa.array([run_id for run_id in manifest["runs"] if run_id in whole], pa.string())

    def frame(name: str) -> pd.DataFrame:
        table = index.rows_of(stored[name].table, whole)
        found: pd.DataFrame = table.take(
            pc.sort_indices(pc.index_in(table["run_id"], order))
        ).to_pandas()
        return found

    runs = frame("runs").astype(dict.fromkeys(("disturbed", "shared_core", "old_code"), "boolean"))
    missing = _missing(folder, manifest, runs)
    return Results(
        name=manifest["name"],
        spec=manifest["spec"],
        runs=runs,
        traces=frame("traces"),
        overlaps=frame("overlaps"),
        protocol=manifest["protocol"],
        missing=missing,
        shortfall=_shortfall(manifest, len(manifest["runs"]) - len(whole), missing),
    )


def open_results(folder: Path | str) -> Results:
    """Read a folder, and warn if it lacks runs. Runs that its spec no longer names stay out."""
    results = read_results(Path(folder).expanduser())
    if results.shortfall:
        logging.getLogger("asyncopt").warning("%s %s", folder, results.shortfall)
    return results
