"""The columns that tell one configuration from another, and how they are derived from the runs."""

import dataclasses
import json
from typing import Any

import numpy as np
import pandas as pd

from asyncopt_cli.analysis.names import differing
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.settings import Simulation

PROBLEM = ["dataset", "problem"]
METHOD = ["folder", "algorithm", "base_label", "variant", "writes", "sampling"]
# These often follow from the rest, as when each core count has its own engine or best step.
DEPENDENT = ["engine", "step_text", "overlap", "tau", "stop", "machine"]
CONFIGURATION = [*PROBLEM, *METHOD, "options", "cluster", "simulation", "cores", *DEPENDENT]
BUT_THE_STEP = [factor for factor in CONFIGURATION if factor not in ("step_text", "stop")]
SERIES = [*PROBLEM, *METHOD, "engine", "overlap", "machine"]  # what a speedup holds fixed

# For each factor, the columns that cannot vary unless it does.
DATA = {"dataset", "base_dataset", "data_seed", "n", "d", "nnz", "L", "Ls", "delta"}
_VARIES_WITH = {
    "dataset": DATA,
    "problem": DATA | {"loss", "l2", "l1", "penalty"},
    "step_text": {"step_size", "step_times_L"},
    "algorithm": {"label", "base_label"},
    "clock": {"cpu", "machine", "machine_id"},
}


def varies_with(factor: str, name: str) -> bool:
    return name == factor or name in _VARIES_WITH.get(factor, ())


def numbered(table: pd.DataFrame, columns: list[str]) -> pd.Series:
    """For each row, the number of its values in these columns, in order of first appearance."""
    values = table[columns].to_numpy(object)
    values = np.where(pd.isna(values), np.array(None), values)
    seen: dict[tuple[Any, ...], int] = {}
    numbers = [seen.setdefault(tuple(row), len(seen)) for row in values.tolist()]
    return pd.Series(numbers, table.index, int)


def _filled(runs: pd.DataFrame, name: str, default: Any) -> pd.Series:
    """A column that the frames of an earlier release may lack."""
    found = runs[name].astype(object) if name in runs else pd.Series(None, runs.index, object)
    return found.where(found.notna(), default)


def _keys(runs: pd.DataFrame, column: str, prefix: str = "", defaults: Any = None) -> list[Any]:
    """Each run's JSON in this column as a flat mapping, over the fields of `defaults`."""
    texts, base = _filled(runs, column, "{}"), dataclasses.asdict(defaults) if defaults else {}
    parsed = {
        text: {
            prefix + key: str(list(value)) if isinstance(value, list | tuple) else value
            for key, value in (base | json.loads(text)).items()
        }
        for text in set(texts)
    }
    return [parsed[text] for text in texts]


def _models(runs: pd.DataFrame) -> list[dict[str, Any]]:
    """Each run's cluster keys, and on simulated cores its simulation keys."""
    clusters = _keys(runs, "cluster", "cluster.", Cluster())
    simulations = _keys(runs, "simulation", "simulation.", Simulation())
    return [
        cluster | (simulation if engine == "simulated" else {})
        for cluster, simulation, engine in zip(clusters, simulations, runs["engine"], strict=True)
    ]


def _variants(runs: pd.DataFrame) -> pd.Series:
    parts = zip(_keys(runs, "options_text"), _filled(runs, "tau", None), _models(runs), strict=True)
    setups = [options | {"tau": tau} | model for options, tau, model in parts]
    namesakes = list(numbered(runs, [*PROBLEM, "folder", "base_label"]))

    # Targets and stopping rules count only between runs that are otherwise the same, since they
    # may follow from the cores. A search cuts its trials short, so their rules never count.
    stops = zip(_keys(runs, "stop", "stop."), runs["role"], runs["target"].fillna(0), strict=True)
    aims = [(stop if role == "measure" else {}) | {"target": aim} for stop, role, aim in stops]
    settings = numbered(runs, ["algorithm", "writes", "sampling", "engine", "cores", "step_size"])
    twins = list(zip(namesakes, differing(setups, namesakes), settings, strict=True))
    found = zip(namesakes, differing(aims, twins), strict=True)
    axes = {(name, key) for name, text in set(found) for key in json.loads(text)}
    for name, setup, aim in zip(namesakes, setups, aims, strict=True):
        setup.update({key: value for key, value in aim.items() if (name, key) in axes})
    return pd.Series(differing(setups, namesakes), runs.index, object)


def with_factors(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with every factor.

    `variant` holds the options and other keys that tell a run from others of its name on its
    instance. `machine` names the CPU, with its id where two machines have one name.
    """
    ids, cpu = _filled(runs, "machine_id", "unknown"), runs["cpu"].astype(object)
    machine = cpu.where(ids.groupby(cpu).transform("nunique") == 1, cpu + " (" + ids + ")")
    runs = runs.assign(
        folder=_filled(runs, "folder", ""),
        base_label=_filled(runs, "base_label", runs["label"]),
        base_dataset=_filled(runs, "base_dataset", runs["dataset"]),
        machine=machine.where(runs["engine"] != "simulated", ""),
    )
    return runs.assign(variant=_variants(runs))


def with_keys(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs with a column for each option, and for each stop, cluster and simulation key."""
    tables = (
        pd.DataFrame(keys, runs.index).drop(columns=runs.columns, errors="ignore")
        for keys in (
            _keys(runs, "options"),
            _keys(runs, "stop", "stop."),
            _keys(runs, "cluster", "cluster.", Cluster()),
            _keys(runs, "simulation", "simulation.", Simulation()),
        )
    )
    # As one block of objects, the forty columns of text make each selection several times quicker.
    names = [name for name, kind in runs.dtypes.items() if isinstance(kind, pd.StringDtype)]
    texts = pd.DataFrame(runs[names].to_numpy(object), runs.index, names, dtype=object)
    return pd.concat([texts, runs.drop(columns=names), *tables], axis=1).copy()


def varying_keys(runs: pd.DataFrame) -> list[str]:
    """The columns of `with_keys` in which runs of one name differ."""
    return list(dict.fromkeys(key for text in runs["variant"].unique() for key in json.loads(text)))
