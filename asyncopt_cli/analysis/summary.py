"""Tables that sum up a folder's runs over their seeds, and the doubts that go with a search."""

from typing import Any

import numpy as np
import pandas as pd

from asyncopt_cli.analysis.conditions import conditions
from asyncopt_cli.analysis.names import brief, series_name
from asyncopt_cli.analysis.selection import groups
from asyncopt_cli.analysis.series import described, numbered, projected, records, varying_columns
from asyncopt_cli.analysis.steps import near_the_end
from asyncopt_cli.analysis.wording import cores_name, number
from asyncopt_cli.store.configuration import tuned
from asyncopt_cli.store.results import Results
from asyncopt_cli.store.tables import SCHEMAS

_WORSE = 3  # a measured result that is this many times its trials' is far worse
_SHOWN = [
    *("dataset", "problem", "algorithm", "label", "engine", "writes", "sampling", "overlap"),
    *("synthetic", "cores", "oversubscribed", "step_size", "target_metric", "target", "step_text"),
    *("step_times_L", "base_label", "options_text", "cluster", "simulation", "server"),
]
_MEANS = [
    *("epochs", "seconds", "suboptimality", "distance", "tau_mean"),
    *("epochs_to_target", "seconds_to_target", "iterations_to_target"),
    *("simulated_time", "simulated_time_to_target", "test_loss", "test_error", "objective"),
]


def _counted(words: Any) -> str:
    kinds, counts = np.unique([word for word in words if isinstance(word, str)], return_counts=True)
    order = np.argsort(-counts, kind="stable")
    return ", ".join(f"{counts[k]} {kinds[k]}" if len(kinds) > 1 else kinds[k] for k in order)


def chosen(keys: dict[str, Any]) -> str:
    """The options that a search chose along with the step, such as `batch=8`."""
    names = (key for key in tuned(keys) if key != "step_size")
    return ", ".join(f"{key.removeprefix('options.')}={brief(keys[key])}" for key in names)


def _table(runs: pd.DataFrame, carried: list[str], measures: list[str]) -> pd.DataFrame:
    # Seeds may have run on several machines, whose times do not mix.
    group = numbered(runs.assign(row=projected(runs, "machine")), ["row", "step_size", "options"])
    each, values = runs.groupby(group), runs.reindex(columns=measures).astype(float).groupby(group)
    seeds = each.size()
    means = values.mean().where(values.count().eq(seeds, axis=0))
    means.loc[each["machine"].nunique() > 1, ["seconds", "seconds_to_target"]] = np.nan
    means = means.assign(tau_max=each["tau_max"].max(), seeds=seeds)
    for name in ("status", "ended_by"):
        words = runs.reindex(columns=[name])[name].to_numpy(object)
        means[name] = [_counted(words[rows]) for _, rows in sorted(each.indices.items())]
    firsts = runs[~group.duplicated()]
    firsts = firsts.reindex(columns=[*dict.fromkeys(_SHOWN + carried)]).assign(
        chosen=list(map(chosen, firsts["keys"])),
        tuned_by=[keys.get("search.by") for keys in firsts["keys"]],
    )
    parts = (firsts, means, conditions(runs, group))
    return pd.concat([part.reset_index(drop=True) for part in parts], axis=1).infer_objects()


def own_measures(runs: pd.DataFrame) -> list[str]:
    """The measures that the folder's objectives have added to the usual columns."""
    return [name for name in runs.columns if name not in (*SCHEMAS["runs"].names, "folder")]


def over_seeds(runs: pd.DataFrame) -> pd.DataFrame:
    """A row per series. A mean is NaN if any seed has no such value."""
    measures, runs = _MEANS + own_measures(runs), described(runs)
    return _table(runs, [*varying_columns(runs), "time_unit"], measures)


def _searches(runs: pd.DataFrame) -> pd.DataFrame:
    """The trials, with the number of their `search`. `rival` marks those at the chosen options."""
    trials = described(runs[runs["searched"].astype(bool)])
    trials = trials.assign(search=projected(trials, "machine"))
    options = numbered(trials, ["search", "options"])
    return trials.assign(rival=options.isin(options[trials["best"].astype(bool)]))


def best_steps(runs: pd.DataFrame) -> pd.DataFrame:
    """A row per search: the winner, how it did there, and the number of steps `tried`.

    `step_below` and `step_above` are the factors between it and the nearest steps that were tried
    with the same options, and NaN where none was tried on that side.
    """
    trials = _searches(runs)
    trials = trials[trials["rival"]]
    search, step = trials["search"], trials["step_size"]
    best = step.where(trials["best"]).groupby(search).transform("min")
    around = {
        "tried": step.groupby(search).transform("nunique"),
        "step_below": best / step.where(step < best).groupby(search).transform("max"),
        "step_above": step.where(step > best).groupby(search).transform("min") / best,
    }
    by = {keys.get("search.by") for keys in trials["keys"]} - {None, *_MEANS}
    winners = trials.assign(**around)[trials["best"].astype(bool)]
    return _table(winners, [*varying_columns(trials), *around], _MEANS + sorted(by))


def _at_an_edge(trials: pd.DataFrame, best: Any) -> list[str]:
    """The chosen values that have no tried one beyond them. A count of 1 cannot be lower."""
    found = []
    for key in tuned(best["keys"]):
        name = key.removeprefix("options.")
        values = (trials[trials["rival"]] if name == "step_size" else trials)[name].dropna()
        if values.nunique() > 1 and values.infer_objects().dtype.kind in "if":
            words = f"step {best['step_text']}" if name == "step_size" else f"{name} {best[name]:g}"
            if best[name] == values.max():
                found.append(f"{words} is the largest tried")
            elif best[name] == values.min() and (name == "step_size" or best[name] not in (0, 1)):
                found.append(f"{words} is the smallest tried")
    return found


def _worse_than_tried(results: Results, trials: pd.DataFrame, measured: pd.DataFrame) -> str:
    best = trials.iloc[0]
    if (measured["status"] == "diverged").any():
        count = (measured["status"] == "diverged").sum()
        return f"{count} of its {len(measured)} measured runs diverged, though its trials did not"
    by = best["keys"].get("search.by")
    if measured.empty or (not by and trials["epochs_to_target"].notna().all()):
        return ""
    by = by or ("distance" if best["target_metric"] == "distance" else "suboptimality")
    traces = results.traces[results.traces["run_id"].isin([*trials["run_id"], *measured["run_id"]])]

    def ending(runs: pd.DataFrame) -> float:
        if "search.by" not in best["keys"]:
            return float(runs[by].mean())
        ends = zip(runs["run_id"], runs["ended_by"], strict=True)
        return float(np.mean([near_the_end(traces[traces["run_id"] == i], by, e) for i, e in ends]))

    tried, found = ending(trials), ending(measured)
    if not 0 < _WORSE * tried < found or (measured["status"] == "converged").all():
        return ""
    fix = "tune on more seeds" if "search.by" in best["keys"] else f"set search.by: {by}"
    return f"its {by} is {number(found)} where its trials had {number(tried)}; {fix}"


def doubts(results: Results) -> list[str]:
    """A sentence on each search whose choice may not be the best, or did not carry over."""
    if not results.runs["searched"].any():
        return []
    measured = described(results.runs[results.runs["role"] == "measure"])
    measured = measured[~measured["absent"] & measured["best"].astype(bool)]
    found = []
    for trials in groups(_searches(results.runs), ["search"]):
        winners = trials[trials["best"].astype(bool)]
        if winners.empty:
            continue
        best = records(winners[:1])[0]
        alike = [*("dataset", "problem", "label", "options", "cores", "engine", "step_size")]
        own = measured[(measured[alike] == [best[name] for name in alike]).all(axis=1)]
        edges = " and ".join(_at_an_edge(trials, best))
        causes = [edges and f"its best {edges}, so a better one may lie beyond"]
        causes.append(_worse_than_tried(results, winners, own))
        who = f"{series_name(best)} on {best['dataset']}, {cores_name(best)}"
        found += [f"{who}: {cause}" for cause in causes if cause]
    return found
