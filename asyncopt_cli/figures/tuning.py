"""What a figure says of the searches behind its lines: how they chose, and what."""

import dataclasses
from typing import Any

import pandas as pd

from asyncopt_cli.analysis import summary, wording
from asyncopt_cli.analysis.names import series_name
from asyncopt_cli.analysis.selection import groups
from asyncopt_cli.analysis.series import PROBLEM, numbered, records
from asyncopt_cli.figures.naming import worker
from asyncopt_cli.figures.text import listing, sentence
from asyncopt_cli.store.configuration import tuned
from asyncopt_cli.store.results import Results

_MOST_CHOICES, _MOST_DOUBTS = 10, 3  # that a footnote spells out
_METHOD = ["folder", *PROBLEM, "algorithm", "base_label"]


def chosen(run: Any) -> str:
    """The values that a search chose for this run, such as `step 0.1, batch=8`. Else nothing."""
    if not tuned(run["keys"]):
        return ""
    return ", ".join(filter(None, [wording.step_name(run), summary.chosen(run["keys"])]))


def _behind(results: Results, runs: pd.DataFrame) -> pd.DataFrame:
    """The stored rows of these runs' methods and problems, with their trials."""
    stored = results.runs.assign(folder=results.runs.get("folder", ""))
    stored = stored.assign(base_label=stored["base_label"].fillna(stored["label"]))
    method = numbered(pd.concat([runs[_METHOD], stored[_METHOD]]), _METHOD).to_numpy()
    stored = stored[pd.Series(method[len(runs) :], stored.index).isin(method[: len(runs)])]
    # Where each count has a search of its own, the other counts' are beside the point.
    if set(runs["cores"]) <= set(stored["cores"][stored["searched"].astype(bool)]):
        return stored[stored["cores"].isin(runs["cores"])]
    return stored


def _terms(runs: pd.DataFrame, trials: pd.DataFrame) -> str:
    """The measure, the seeds and the workers on which these runs' values were chosen."""
    by = runs["keys"].iloc[0].get("search.by")
    aim = f"the lowest {wording.axis(by)} near the end" if by else "the fewest epochs to the target"
    if not by and trials["epochs_to_target"].isna().all():
        aim = "the lowest final error"
    if trials.empty:
        return f"for {aim}"
    seeds, counts = (sorted(set(trials[name])) for name in ("seed", "cores"))
    fresh = "used for tuning alone" if set(seeds).isdisjoint(runs["seed"]) else "also reported"
    workers = wording.counted(int(counts[0]), worker(runs))
    if len(counts) > 1:
        workers = f"each count of {worker(runs)}s"
    which = f"seed{'s' * (len(seeds) > 1)} {listing(list(map(str, seeds)))}"
    return f"for {aim}, on {workers}, with {which} ({fresh})"


def _choices(runs: pd.DataFrame) -> str:
    """Each method's values, with as much of its place as tells them apart."""
    rows = records(runs.drop_duplicates("series"))
    told = [
        (
            series_name(run | {"label": run["base_label"]}),
            *(run["folder"], run["dataset"], run["problem"]),
            wording.counted(int(run["cores"]), worker(runs)),
        )
        for run in rows
    ]
    values = list(map(chosen, rows))
    varying = [k for k in range(1, len(told[0])) if len({words[k] for words in told}) > 1]
    for used in (varying[:count] for count in range(len(varying) + 1)):
        names = [", ".join(words[k] for k in (0, *used)) for words in told]
        pairs = dict.fromkeys(zip(names, values, strict=True))
        if len(pairs) == len(set(names)):
            break
    if len(pairs) > _MOST_CHOICES or len(pairs) > len(set(names)):
        return "The chosen values are in the CSV file."
    return "; ".join(f"{name}: {value}" for name, value in pairs) + "."


def notes(results: Results, runs: pd.DataFrame) -> list[str]:
    """On the tuned ones among these runs."""
    runs = runs[[bool(tuned(keys)) for keys in runs["keys"]]]
    if runs.empty:
        return []
    stored = _behind(results, runs)
    trials = stored[stored["searched"].astype(bool)]
    methods: dict[str, list[str]] = {}
    runs = runs.assign(by=[keys.get("search.by") for keys in runs["keys"]])
    measured = runs[runs["role"] == "measure"]
    for own in groups(measured, ["base_label", "by"]):
        label = own["base_label"].iloc[0]
        methods.setdefault(_terms(own, trials[trials["base_label"] == label]), []).append(label)
    found = [
        f"Tuned {terms}." if len(methods) == 1 else f"{listing(labels)}: tuned {terms}."
        for terms, labels in methods.items()
    ]
    if len(measured) == len(runs):
        found.append(_choices(runs))
    doubts = [
        doubt
        for own in groups(stored, ["folder"])
        for doubt in summary.doubts(dataclasses.replace(results, runs=own))
    ]
    found += map(sentence, doubts[:_MOST_DOUBTS])
    if more := len(doubts[_MOST_DOUBTS:]):
        found.append(f"There are doubts about {more:,} more, which asyncopt show lists.")
    return found
