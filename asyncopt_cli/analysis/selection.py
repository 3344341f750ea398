"""Pick runs by their columns, and group them into the lines of a figure."""

import functools
import re
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from asyncopt_cli.analysis import series
from asyncopt_cli.analysis.series import PROBLEM, numbered, projected
from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.terms import Selection, Value, listed
from asyncopt_cli.spelling import hint
from asyncopt_cli.store.configuration import tuned
from asyncopt_cli.store.results import Results

Mask: TypeAlias = NDArray[np.bool_]

# A selection by one of these columns also takes the runs that have the value in the other.
_ALSO = {"algorithm": "method_label", "label": "base_label", "dataset": "base_dataset"}


def finished_runs(results: Results) -> pd.DataFrame:
    """The runs that ended by a stopping rule, as `described` gives them."""
    runs = series.described(results.runs)
    return runs[~runs["absent"]]


def measured_runs(results: Results) -> pd.DataFrame:
    runs = finished_runs(results)
    return runs[runs["role"] == "measure"]


def planned_runs(made: pd.DataFrame, missing: pd.DataFrame | None) -> pd.DataFrame:
    """A row for each measured run of the grid. `unknown` names the columns that await its data."""
    made = made[made["role"] == "measure"]
    if missing is None or missing.empty:
        return series.described(made).assign(unknown=None)
    ids = [f"missing {number}" for number in range(len(missing))]
    parts = [made] * bool(len(made)) + [missing.assign(run_id=ids, status="missing")]
    table = pd.concat(parts, ignore_index=True).reindex(columns=made.columns)
    runs, later = series.described(table), set(made.columns) - set(missing.columns)
    unknown: list[set[str] | None] = [None] * len(made)
    for run in series.records(runs[len(made) :]):
        keys = run["keys"]
        formulas = [key for key, value in keys.items() if isinstance(value, str)]
        names = {key.removeprefix("options.") for key in (*formulas, *tuned(keys))}
        if "step_size" in tuned(keys):
            names.add("step_text")
        else:  # which `matching` knows how to compare
            names.discard("step_size")
        unknown.append(later | {name for name in names if pd.isna(run.get(name))})
    return runs.assign(unknown=pd.Series(unknown, runs.index, object))


def without_twins(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """`engine: auto` also simulates the counts that it runs for real. Keep the real runs."""
    if results.spec.get("engine") != "auto":
        return runs
    simulated = runs["engine"] == "simulated"
    return (
        runs
        if simulated.all() or not simulated.any()
        else runs[~(simulated & any_twin(runs, ~simulated))]
    )


def any_twin(runs: pd.DataFrame, chosen: pd.Series) -> pd.Series:
    """Which runs differ from a chosen one in nothing but their engine and seed.

    Where the spec simulates a run in several ways, none of them stands for the real one.
    """
    twins = projected(runs, "engine", "overlap", "machine", "simulation", "stop")
    ways = projected(runs, "stop").where(runs["engine"] == "simulated").groupby(twins).nunique()
    return twins.isin(twins[chosen]) & (twins.map(ways) <= 1)


def on_the_clock(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs whose seconds may be compared: on real cores, each with one to itself."""
    return runs[(runs["engine"] != "simulated") & ~runs["oversubscribed"]]


def on_physical_cores(runs: pd.DataFrame) -> pd.DataFrame:
    """Without the real runs that needed hyperthreads, efficiency cores or more than there are."""
    needed = runs["cores"] + (runs["engine"] == "mpi")
    beyond = (runs["engine"] != "simulated") & (needed > runs["physical_cores"].astype(float))
    return runs[~beyond & ~runs["oversubscribed"]]


def column(runs: pd.DataFrame, name: str) -> pd.Series:
    if name not in runs:
        known = [*PROBLEM, "algorithm", "label", "cores", "engine", "step_size", *runs.columns]
        raise InputError(f"the runs have no column or option {name}; {hint(name, known)}")
    return runs[name]


@functools.lru_cache(maxsize=4096, typed=True)
def _spelling(text: object) -> str:
    return re.sub(r"[\s!*]", "", str(text)).casefold()


def _spelt(values: pd.Series, wanted: Value) -> Mask:
    return np.array([_spelling(each) == _spelling(wanted) for each in values.tolist()], bool)


def _equal(runs: pd.DataFrame, name: str, wanted: Value) -> Mask:
    values = column(runs, name)
    if wanted is None:
        return values.isna().to_numpy()
    if pd.api.types.is_numeric_dtype(values):
        numbers = values.to_numpy(float, na_value=np.nan)
        if not isinstance(wanted, str):
            return np.asarray(np.abs(numbers - wanted) <= 1e-9 * abs(wanted))
        if limit := re.fullmatch(r"up to (\d+)", wanted):
            return np.asarray(numbers == numbers[numbers <= int(limit[1])].max(initial=-np.inf))
    found = _spelt(runs["step_text"] if name == "step_size" else values, wanted)
    return found | _spelt(runs[_ALSO[name]], wanted) if name in _ALSO else found


def matching(runs: pd.DataFrame, name: str, wanted: Value) -> Mask:
    """Which runs have this value, or may have once they are made.

    `up to 10` is the largest value present that is at most 10.
    """
    unknown = runs["unknown"].tolist() if "unknown" in runs else []
    if not any(unknown):
        return _equal(runs, name, wanted)
    possible = np.array([name in (names or ()) for names in unknown])
    if name == "step_size" and not isinstance(wanted, str):  # a formula may come to this number
        possible |= np.array(list(map(bool, unknown))) & runs["step_size"].isna().to_numpy()
    return (
        possible if name not in runs and possible.any() else _equal(runs, name, wanted) | possible
    )


def select(runs: pd.DataFrame, where: Selection) -> pd.DataFrame:
    chosen = np.ones(len(runs), bool)
    for name in sorted(where, key=lambda name: "up to" in str(where[name])):
        if "up to" in str(where[name]):  # which depends on what else is selected
            runs, chosen = runs[chosen], chosen[chosen]
        if chosen.any():
            chosen &= np.any([matching(runs, name, v) for v in listed(where[name])], axis=0)
    return runs if chosen.all() else runs[chosen]


def misspelt(runs: pd.DataFrame, where: Selection) -> str:
    """Why a selection can match none of these runs, or one of its values none; else nothing."""
    for name, values in where.items():
        for value in listed(values):
            if not matching(runs, name, value).any():
                known = pd.concat([runs[name], runs[_ALSO.get(name, name)]]).dropna().unique()
                words = [f"{v:g}" if isinstance(v, float) else str(v) for v in known]
                return f"the spec has no {name} {value}; {hint(value, dict.fromkeys(words))}"
    if select(runs, where).empty:
        return f"no run of the spec has {' and '.join(f'{k} {v}' for k, v in where.items())}"
    return ""


def groups(table: pd.DataFrame, columns: list[str]) -> list[pd.DataFrame]:
    """The table's rows by their values in these columns, in order of first appearance."""
    if not columns:
        return [table] if len(table) else []
    return [rows for _, rows in table.groupby(numbered(table, columns).to_numpy())]


def lines(points: pd.DataFrame, along: str | None) -> list[pd.DataFrame]:
    """Split series into lines of one label, in each of which only the column `along` varies.

    `variant` holds the keys that tell a line from the others of its label among these points.
    """
    points = points if along is None else points[column(points, along).notna()]
    points = points.assign(variant=pd.Series(series.variants(points, along or ""), points.index))
    if along is None:
        return [points.iloc[[row]] for row in range(len(points))]
    # A line of times stays on one machine and in one unit.
    apart = {"base_label": "algorithm", "clock": "machine"}
    apart = {
        c: key for c, key in apart.items() if c in points and not series.varies_with(key, along)
    }
    members = [
        keys | dict(zip(apart, own, strict=True))
        for keys, own in zip(points["keys"], points[list(apart)].to_numpy(), strict=True)
    ]
    line = series.line_numbers(members, along, list(points[along]))
    found = groups(points.assign(line=line), ["line", *apart])
    numeric = pd.api.types.is_numeric_dtype(points[along])
    return [line.sort_values(along) if numeric else line for line in found]
