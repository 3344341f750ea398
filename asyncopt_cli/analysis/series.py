"""Which runs belong together, by their stored configuration: series, lines and pairs."""

import json
from collections.abc import Collection, Hashable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.kinds import kind_of
from asyncopt_cli.engines.settings import Simulation
from asyncopt_cli.problem.trust import uncertified
from asyncopt_cli.store import configuration as keyed
from asyncopt_cli.store.configuration import Configuration, frozen, without
from asyncopt_cli.store.results import FINISHED
from asyncopt_cli.store.upgrade import configuration_of

PROBLEM = ["dataset", "problem"]
DATA = {"dataset", "base_dataset", "data_seed", "n", "d", "nnz", "L", "Ls", "delta"}
_VARIES_WITH = {  # for a key, the other columns that cannot vary unless it does
    "dataset": DATA,
    "problem": DATA | {"loss", "l2", "l1", "penalty"},
    "step_size": {"step_text", "step_times_L"},
    "algorithm": {"label", "base_label", "method_label"},
    "machine": {"cpu", "machine_id"},
}
_SETTINGS = {
    "cluster": vars(Cluster()),
    "simulation": vars(Simulation()),
    "stop": {},
    "options": {},
}


def varies_with(key: str, column: str) -> bool:
    """Whether a key of the configuration has to be free for this column to vary."""
    own = (key, key.removeprefix("options."), *_VARIES_WITH.get(key, ()))
    return column in own or (key.startswith("problem.") and column in _VARIES_WITH["problem"])


def numbers(values: Iterable[Hashable]) -> list[int]:
    """A number for each distinct value, in order of first appearance."""
    seen: dict[Hashable, int] = {}
    return [seen.setdefault(value, len(seen)) for value in values]


def numbered(table: pd.DataFrame, columns: Sequence[str]) -> pd.Series:
    """For each row, the number of its values in these columns."""
    return pd.Series(numbers(map(tuple, _plain(table, columns))), table.index, int)


def _plain(table: pd.DataFrame, columns: Sequence[str]) -> list[list[Any]]:
    values = table[list(columns)].to_numpy(object)
    return np.where(pd.isna(values), np.array(None), values).tolist()  # type: ignore[no-any-return]


def records(table: pd.DataFrame) -> list[dict[str, Any]]:
    """As `to_dict("records")`, which takes ten times as long on a hundred columns."""
    return [dict(zip(table.columns, row, strict=True)) for row in table.to_numpy(object).tolist()]


def projected(table: pd.DataFrame, *ignored: str) -> pd.Series:
    """For each row, the number of its planned configuration without these keys."""
    distinct = {id(keys): keys for keys in table["keys"]}
    kept = {at: frozen(without(keyed.untuned(keys), *ignored)) for at, keys in distinct.items()}
    return pd.Series(numbers(kept[id(keys)] for keys in table["keys"]), table.index, int)


def _time_unit(keys: Configuration, details: str | None) -> str:
    """A message's time stands for its rows, unless the spec says that it is `per: message`."""
    kind = kind_of(keys["engine"], keys["server"], keys.get("cluster.per") or "message")
    if kind.timed or kind.unit == "row" or keys["cluster.per"]:
        return kind.unit
    rows = json.loads(details or "{}").get("block", keys.get("cluster.minibatch", 1))
    return f"message of {rows:,.0f} row{'s' * (rows != 1)}"


def _identity(rows: list[dict[str, Any]]) -> dict[str, list[Any]]:
    shared: dict[Hashable, tuple[int, Configuration]] = {}
    series, units = [], []
    for row in rows:
        keys = without(configuration_of(row), "seed", "dataset", "problem")
        keys |= {name: row[name] for name in (*PROBLEM, "folder", "machine")}
        series.append(shared.setdefault(frozen(keys), (len(shared), keys)))
        units.append(_time_unit(keys, row.get("details")))
    setups = numbers(frozen(without(keys, "step_size")) for _, keys in shared.values())
    return {
        "keys": [keys for _, keys in series],
        "series": [number for number, _ in series],
        "setup": [setups[number] for number, _ in series],
        "server": [keys["server"] for _, keys in series],
        "time_unit": units,
    }


def _key_columns(runs: pd.DataFrame, name: str) -> pd.DataFrame:
    """The JSON in this column, with a column for each key. Formulas are numbers here."""
    base = _SETTINGS[name]
    codes, texts = pd.factorize(runs[name].fillna("{}"))
    distinct = [
        {
            key.removeprefix("options."): str(list(v)) if isinstance(v, list | tuple) else v
            for key, v in keyed.flat(name, base | json.loads(text)).items()
        }
        for text in texts
    ]
    table = pd.DataFrame(distinct or [keyed.flat(name, base)]).iloc[codes].set_axis(runs.index)
    return table.drop(columns=runs.columns, errors="ignore")


def described(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs of any release, with a column for each option and setting, and with these:

    - `keys`: the configuration without its seed, and with the names of its dataset, problem, folder
      and machine. `machine` is the CPU of a timed run, with its id where two have one name.
    - `series`: a number for those keys, so runs share it only if they differ in their seed alone.
    - `setup`: the same, whatever the step.
    - `absent`: the run crashed, was interrupted or has not been made.
    """
    optional = ["folder", "base_label", "base_dataset", "machine_id", "f_star", "f_star_gap"]
    optional += ["physical_cores"]
    runs = runs.reindex(columns=list(dict.fromkeys([*runs, *optional, *_SETTINGS])))
    # As one block of objects, the forty columns of text make each selection several times quicker.
    texts = [name for name, kind in runs.dtypes.items() if isinstance(kind, pd.StringDtype)]
    texts = list(dict.fromkeys([*texts, *optional[:4], *_SETTINGS]))
    block = pd.DataFrame(runs[texts].to_numpy(object), runs.index, texts, dtype=object)
    runs = pd.concat([block, runs.drop(columns=texts)], axis=1)
    ids, cpu = runs["machine_id"].fillna("unknown"), runs["cpu"]
    machine = cpu.where(ids.groupby(cpu).transform("nunique") == 1, cpu + " (" + ids + ")")
    runs = runs.assign(
        folder=runs["folder"].fillna(""),
        base_label=runs["base_label"].fillna(runs["label"]),
        base_dataset=runs["base_dataset"].fillna(runs["dataset"]),
        machine=machine.where(runs["engine"] != "simulated", ""),
        absent=~runs["status"].isin(FINISHED),
        uncertified=uncertified(runs["f_star"].astype(float), runs["f_star_gap"].astype(float)),
    )
    stored = "configuration" in runs and runs["configuration"].notna().all()
    read = (
        [*PROBLEM, "folder", "machine", "configuration", "details"]
        if stored
        else list(runs.columns)
    )
    identity = _identity([dict(zip(read, row, strict=True)) for row in _plain(runs, read)])
    kinds = {"keys": object, "series": int, "setup": int, "server": bool, "time_unit": object}
    added = {name: pd.Series(identity[name], runs.index, kind) for name, kind in kinds.items()}
    tables = [runs, pd.DataFrame(added), *(_key_columns(runs, name) for name in _SETTINGS)]
    joined = pd.concat(tables, axis=1)
    return joined.loc[:, ~joined.columns.duplicated()].copy()


def line_numbers(
    members: Sequence[Configuration], along: str, places: Sequence[Hashable]
) -> list[int]:
    """Sort configurations into lines, along each of which only the column `along` varies."""
    free = {key for member in members for key in member if varies_with(key, along)}
    held = [{k: v for k, v in member.items() if k not in free} for member in members]
    # Two methods' options say nothing about each other, so each method is sorted by itself.
    families = [(own.get("dataset"), member["algorithm"]) for own, member in zip(held, members)]  # noqa: B905
    told = keyed.telling_apart(held, families, places)
    outright = [{k: own.get(k) for k in (*PROBLEM, "folder", "algorithm", "cores")} for own in held]
    return numbers(frozen(keys | fixed) for keys, fixed in zip(told, outright, strict=True))


def counterparts(
    own: Mapping[str, Any],
    others: Sequence[Mapping[str, Any]],
    named: Collection[str],
    listed: Sequence[str] = (),
) -> list[int]:
    """The places of the rows that `own` is compared with.

    They have its dataset, problem, method and cores, unless a `named` column lets that vary. There
    is one for each value of the `listed` columns, and for each of those four that is left open.
    """
    main, places = (*PROBLEM, "algorithm", "cores"), range(len(others))
    groups: dict[Hashable, list[int]] = {}
    for at in places:
        groups.setdefault(tuple(str(others[at][name]) for name in listed), []).append(at)
    found = []
    for group in groups.values():
        for key in main:
            same = [at for at in group if others[at][key] == own[key]]
            group = same or (group if any(varies_with(key, name) for name in named) else [])
        parts: dict[Hashable, list[int]] = {}
        for at in group:
            parts.setdefault(tuple(others[at][key] for key in main), []).append(at)
        for part in parts.values():
            nearest = keyed.counterparts(own["keys"], [others[at]["keys"] for at in part])
            found += [part[at] for at in nearest]
    return sorted(found)


def variants(table: pd.DataFrame, along: str = "") -> list[Configuration]:
    """For each row, the keys that a name must add to tell it from the others of its label."""
    members = [
        {key: value for key, value in keys.items() if not varies_with(key, along)}
        for keys in table["keys"]
    ]
    places = numbered(table, [*PROBLEM, "cores", *[along] * bool(along)])
    told = keyed.telling_apart(members, list(table["base_label"]), list(places))
    said = (*PROBLEM, "folder", "machine", "engine", "overlap", "cores", "step_size")
    return [
        {
            k: v
            for k, v in without(keys, *said, "writes", "sampling", "server").items()
            if v is not None
        }
        for keys in told
    ]


def varying_columns(runs: pd.DataFrame) -> list[str]:
    """The columns of options and settings in which runs of one label differ."""
    keys = (key for own in variants(runs.drop_duplicates("series")) for key in own)
    columns = dict.fromkeys(key.removeprefix("options.") for key in keys)
    return [name for name in columns if name in runs]
