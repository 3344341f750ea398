"""All that is known of earlier releases: what they stored, and what they got wrong."""

import dataclasses
import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.settings import Simulation
from asyncopt_cli.store import tables
from asyncopt_cli.store.configuration import Configuration, decoded, encoded, flat

# 0.1 hashed these into a cell's key even at their defaults. Any later key counts only where it
# departs from its default, so that adding one renames no cell.
FIRST_LIMITS = {"suboptimality", "distance", "epochs", "seconds", "checkpoints_per_epoch"}
FIRST_OPTIONS = {
    *("batch", "block", "blocks", "correction", "estimate_rates", "max_delay", "omega"),
    *("overlap_factor", "prox_at", "restart", "round_length", "variant"),
}
_DEFAULTS = {"cluster": dataclasses.asdict(Cluster()) | {"per": None}}
_DEFAULTS["simulation"] = dataclasses.asdict(Simulation())


def _parsed(run: Mapping[str, Any], column: str) -> dict[str, Any]:
    keys: dict[str, Any] = json.loads(run.get(column) or "{}")
    return keys


def _from_version_1(run: Mapping[str, Any]) -> dict[str, Any]:
    """Version 1 kept these facts inside labels, such as `ICD (batch=100)`, or in `details`."""
    seed = re.search(r"(?<=[( ])seed=(\d+)(?=[,)])", run["dataset"])
    return {
        "base_label": re.sub(r" \(\w+=.*\)$", "", run["label"], flags=re.DOTALL),
        "options_text": run.get("options"),
        "base_dataset": re.sub(r" \(seed=\d+\)|, seed=\d+|(?<=\()seed=\d+, ", "", run["dataset"]),
        "data_seed": int(seed[1]) if seed else None,
        "simulated_time": _parsed(run, "details").get("simulated_time"),
        "old_code": False,
        "repeats": 1,
    }


def _configuration(run: Mapping[str, Any]) -> Configuration:
    """Versions 1 and 2 stored none. Their label stands for the entry of the spec."""
    server = run["engine"] == "mpi" or "fewest_updates" in _parsed(run, "details")
    plain = ("algorithm", "engine", "cores", "seed", "writes", "sampling", "overlap", "tau")
    keys = {key: run.get(key) for key in (*plain, "target_metric", "target")}
    keys |= {"dataset.name": run["base_dataset"], "dataset.seed": run["data_seed"]}
    keys |= {"problem.text": run["problem"], "server": server, "entry": run["base_label"]}
    keys |= {"step_size": run["step_text"]} | flat("options", _parsed(run, "options_text"))
    for name, applies in (
        ("cluster", server or _parsed(run, "cluster")),
        ("simulation", run["engine"] == "simulated" and not server),
    ):
        keys |= flat(name, _DEFAULTS[name] | _parsed(run, name)) if applies else {}
    # A trial was cut off at its target, so its own level says nothing of the spec's.
    stop = _parsed(run, "stop")
    levels = {key: stop.pop(key, None) for key in ("suboptimality", "distance")}
    stop |= {key: level for key, level in levels.items() if level not in (None, run["target"])}
    searched = run.get("searched") or run.get("best")
    return keys | flat("stop", stop) | ({"tuned": ["step_size"]} if searched else {})


def _ended_by(run: Mapping[str, Any]) -> str | None:
    stop = _parsed(run, "stop")
    if run["status"] == "converged":
        met = (k for k in ("suboptimality", "distance") if stop.get(k) and run[k] <= stop[k])
    else:
        budgets = ("epochs", "seconds", "simulated_time") if run["status"] == "budget" else ()
        met = (k for k in budgets if stop.get(k) and (run[k] or 0) + 1e-9 >= stop[k])
    return next(met, None)


def _with_version_2(run: Mapping[str, Any]) -> dict[str, Any]:
    return dict(run) | {k: v for k, v in _from_version_1(run).items() if run.get(k) is None}


def configuration_of(run: Mapping[str, Any]) -> Configuration:
    """For a row of any release, in which an unknown value is None."""
    return decoded(run.get("configuration") or encoded(_configuration(_with_version_2(run))))


def _outdated(name: str, table: Any) -> bool:
    return not set(tables.SCHEMAS[name].names) <= set(table.schema.names)


def upgraded(name: str, table: Any) -> Any:
    """The table with every current column. What its release did not measure is null."""
    if not _outdated(name, table):
        return table
    rows = table.to_pylist()
    if name == "runs" and "configuration" not in table.schema.names:
        rows = [
            run | {"configuration": encoded(_configuration(run)), "ended_by": _ended_by(run)}
            for run in map(_with_version_2, rows)
        ]
    return tables.table_of(name, rows) if rows else tables.SCHEMAS[name].empty_table()


def migrate(folder: Path) -> None:
    """Rewrite the folder's files with every current column, since pandas goes by the first file's.

    Each file is synced and replaced whole, and no value changes, so a kill loses nothing. The
    caller raises the manifest's version afterwards, so a migration that broke off is resumed.
    """
    for name in tables.SCHEMAS:
        for path in folder.glob(f"{name}/*.parquet"):
            table = tables.read(path)
            if table is not None and _outdated(name, table):
                tables.publish({path: tables.encode(upgraded(name, table))})


def never_measured(run: Mapping[Any, Any]) -> tuple[str, ...]:
    """The columns of a trace that the run's release left null, and a fresh run may fill."""
    since_second = ("steps", "sent", "transfers", "squared_gradient_norm")
    return {
        "0.1.0": ("simulated_time", "test_loss", "test_error", *since_second),
        "0.2.0": since_second,
    }.get(run["version"], ())


def corrections(run: Mapping[Any, Any], fresh: Mapping[Any, Any]) -> list[str]:
    """What the run's release did wrongly to it, which explains why a fresh run differs."""
    if run["version"] not in ("0.1.0", "0.2.0"):
        return []
    keys, stop, simulated = (
        configuration_of(run),
        _parsed(run, "stop"),
        run["engine"] == "simulated",
    )
    overlapping = run["cores"] > 1 or keys.get("simulation.delay")
    # acc-svrg stops at barriers anyway, and icd's master always overlaps with its workers.
    drained = {"acc-svrg": False, "icd": True}.get(run["algorithm"], keys["writes"] and overlapping)
    raced = simulated and stop.get("simulated_time")
    retuned = run["best"] and run["step_text"] != fresh["step_text"]
    faults = {
        "drained the updates in flight at each checkpoint, which shortened their delays": (
            run["version"] == "0.1.0" and simulated and drained
        ),
        "let a run go past stop.simulated_time, and now it stops on the clock": (
            raced and not retuned and run["ended_by"] != "epochs"
        ),
        "ended a run at 100 epochs, before stop.simulated_time, unless told otherwise": (
            raced and run["ended_by"] == "epochs" and fresh["epochs"] > run["epochs"]
        ),
        "tuned a server method on one worker, and now search.cores is `each` for it": (
            retuned and keys["server"] and run["cores"] > 1
        ),
        "ranked the steps of a race against simulated time by one seed's last checkpoint": (
            retuned and raced
        ),
    }
    return [f"asyncopt {run['version']} {fault}" for fault, applies in faults.items() if applies]
