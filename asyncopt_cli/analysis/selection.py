"""Pick runs by their columns, and group them into the lines of a figure or a claim."""

import json
import re

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import factors
from asyncopt_cli.analysis.factors import BUT_THE_STEP as BUT_THE_STEP
from asyncopt_cli.analysis.factors import CONFIGURATION as CONFIGURATION
from asyncopt_cli.analysis.factors import DEPENDENT, METHOD, numbered
from asyncopt_cli.analysis.factors import PROBLEM as PROBLEM
from asyncopt_cli.analysis.factors import varies_with as varies_with
from asyncopt_cli.analysis.names import differing, variant_label
from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.terms import Selection, Value, listed
from asyncopt_cli.spelling import hint
from asyncopt_cli.store.results import Results

# A selection by one of these columns also takes the runs that have the value in the other.
_ALSO = {"algorithm": "method_label", "label": "base_label", "dataset": "base_dataset"}


def finished_runs(results: Results) -> pd.DataFrame:
    """The runs that ended by a stopping rule, with a column for each factor and option."""
    runs = factors.with_keys(factors.with_factors(results.runs))
    return runs[~runs["status"].isin(["interrupted", "failed"])]


def measured_runs(results: Results) -> pd.DataFrame:
    runs = finished_runs(results)
    return runs[runs["role"] == "measure"]


def without_twins(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """`engine: auto` also simulates the counts that it runs for real. Keep the real runs."""
    if results.spec.get("engine") != "auto":
        return runs
    simulated = runs["engine"] == "simulated"
    return runs[~(simulated & any_twin(runs, ~simulated))]


def any_twin(runs: pd.DataFrame, chosen: pd.Series) -> pd.Series:
    """Which runs differ from a chosen one in nothing but their engine and seed."""
    twins = numbered(runs, [*PROBLEM, *METHOD, "cores", "step_text"])
    return twins.isin(twins[chosen])


def on_the_clock(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs whose seconds may be compared: on real cores, each with one to itself."""
    return runs[(runs["engine"] != "simulated") & ~runs["oversubscribed"]]


def column(runs: pd.DataFrame, name: str) -> pd.Series:
    if name not in runs:
        known = [*PROBLEM, "algorithm", "label", "cores", "engine", "step_size", *runs.columns]
        raise InputError(f"the runs have no column or option {name}; {hint(name, known)}")
    return runs[name]


def _spelling(text: object) -> str:
    return re.sub(r"[\s!*]", "", str(text)).casefold()


def matching(runs: pd.DataFrame, name: str, wanted: Value) -> pd.Series:
    """Which runs have this value. `up to 10` is the largest value present that is at most 10."""
    values = column(runs, name)
    if wanted is None:
        return values.isna()
    if pd.api.types.is_numeric_dtype(values):
        if not isinstance(wanted, str):
            numbers = values.to_numpy(float, na_value=np.nan)
            return pd.Series(np.isclose(numbers, wanted, rtol=1e-9, atol=0), runs.index)
        if limit := re.fullmatch(r"up to (\d+)", wanted):
            return values.eq(values[values <= int(limit[1])].max())
    texts = (runs["step_text"] if name == "step_size" else values).map(_spelling).astype(str)
    found: pd.Series = texts == _spelling(wanted)
    if name in _ALSO:
        found |= runs[_ALSO[name]].map(_spelling) == _spelling(wanted)
    return found


def select(runs: pd.DataFrame, where: Selection) -> pd.DataFrame:
    for name in sorted(where, key=lambda name: "up to" in str(where[name])):
        if runs.empty:
            break
        found = [matching(runs, name, value) for value in listed(where[name])]
        runs = runs[np.any(found, axis=0)] if found else runs.iloc[:0]
    return runs


def groups(table: pd.DataFrame, columns: list[str]) -> list[pd.DataFrame]:
    """The table's rows by their values in these columns, in order of first appearance."""
    if not columns:
        return [table] if len(table) else []
    return [rows for _, rows in table.groupby(numbered(table, columns).to_numpy())]


def lines(points: pd.DataFrame, along: str | None) -> list[pd.DataFrame]:
    """Split configurations into lines, in each of which only the column `along` varies.

    A line's `label` names just the options that tell it from its namesakes among these points.
    """
    points = points if along is None else points[column(points, along).notna()]
    keys = [key for key in factors.varying_keys(points) if key != along]
    setups = [{key: own.get(key) for key in keys} for own in map(json.loads, points["variant"])]
    variants = differing(setups, list(points["base_label"]))
    labels = list(map(variant_label, points["base_label"], variants))
    points = points.assign(variant=variants, label=labels)
    if along is None:
        return [points.iloc[[row]] for row in range(len(points))]
    fixed = [f for f in (*PROBLEM, *METHOD, "cores") if not varies_with(f, along)]
    found = [part for line in groups(points, fixed) for part in _untangled(line, along)]
    numeric = pd.api.types.is_numeric_dtype(points[along])
    return [line.sort_values(along) if numeric else line for line in found]


def _untangled(line: pd.DataFrame, along: str) -> list[pd.DataFrame]:
    """Split by the machine that timed it, and by each factor that gives it two points at one x."""
    apart = [along, *["clock"] * ("clock" in line and not varies_with("clock", along))]
    for factor in DEPENDENT:
        places = numbered(line, apart).nunique()
        if places == len(line):
            break
        if numbered(line, [*apart, factor]).nunique() > places:
            apart.append(factor)
    return groups(line, apart[1:])


def agreement(table: pd.DataFrame, row: pd.Series, columns: list[str]) -> pd.DataFrame:
    """Where the table's rows have `row`'s value, or like it have none."""
    return table[columns].eq(row[columns]) | (table[columns].isna() & row[columns].isna())


def counterparts(point: pd.Series, others: pd.DataFrame, named: set[str]) -> pd.DataFrame:
    """The rows most like `point`. Its problem, method, cores and clock match, unless `named`."""
    for factor in (*PROBLEM, "algorithm", "cores", "clock"):
        if factor in others and not any(varies_with(factor, name) for name in named):
            others = others[others[factor] == point[factor]]
    alike = agreement(others, point, CONFIGURATION).sum(axis=1)
    return others[alike.eq(alike.max())]
