"""The sentences of a footnote: what a figure rests on, and what a reader should allow for."""

import json
from collections.abc import Sequence

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import measures, selection, wording
from asyncopt_cli.analysis.conditions import spans_handoff
from asyncopt_cli.figures import handoffs, tuning
from asyncopt_cli.figures.chart import Chart
from asyncopt_cli.figures.naming import setting, worker
from asyncopt_cli.figures.text import listing, sentence
from asyncopt_cli.spec.figures import Plot
from asyncopt_cli.store.results import FINISHED, Results

_SLOWER = 0.95  # a speedup under this is more than noise
_NOT_MEASURED = "Simulated time is not measured"


def _span(values: pd.Series) -> str:
    ends = (wording.number(float(f"{end:.2g}")) for end in (values.min(), values.max()))
    return " to ".join(dict.fromkeys(ends))


def _cause(slow: pd.DataFrame) -> str:
    """Of points that are slower than one core, and alike in the columns that decide why."""
    first = slow.iloc[0]
    if first["crowded"]:
        return "the threads did not have the cores to themselves"
    if first["more_updates"]:
        return "stale reads cost more updates than the added cores make"
    if first["engine"] == "mpi":
        return "a message likely takes longer to send than to compute"
    cause = "the likely cause is that written weights must move between the cores' caches"
    if slow["handoff_ns"].isna().all():
        return cause
    return (
        f"{cause}, at {_span(slow['handoff_ns'].dropna())} ns a cache line, where one core makes "
        f"a whole update in {_span(1e9 * slow['serial_pace'])} ns"
    )


def _methods(points: pd.DataFrame, runs: pd.DataFrame) -> str:
    """With their write policies, where the figure has the same method with several."""
    named = []
    for own in selection.groups(points, ["base_label"]):
        label = own["base_label"].iloc[0]
        several = runs["writes"][runs["base_label"] == label].nunique() > 1
        named.append(f"{label} with {listing(list(own['writes']))} writes" if several else label)
    return listing(named)


def slowdowns(
    results: Results, runs: pd.DataFrame, plot: Plot, speedups: pd.DataFrame | None = None
) -> list[str]:
    """Where several real cores took longer than one, and why. `speedups` spares reading them."""
    several = selection.on_the_clock(runs[runs["cores"] > 1])
    if several.empty:
        return []
    points = measures.read(results, several, "speedup", plot) if speedups is None else speedups
    slow = points[(points["y"] < _SLOWER) & (points["cores"] > 1)]
    if slow.empty:
        return []
    every = selection.measured_runs(results)
    paces = (every["seconds"] / every["iterations"]).set_axis(every["run_id"])

    def pace(column: str) -> list[float]:
        return [paces[[sample.run_id for sample in own]].median() for own in slow[column]]

    slow = slow.assign(pace=pace("samples"), serial_pace=pace("baseline"))
    slow = slow.assign(
        crowded=slow["disturbed"] | slow["shared_core"],
        more_updates=slow["pace"] < slow["serial_pace"],
    )
    found, several_sets = [], every["base_dataset"].nunique() > 1
    for alike in selection.groups(slow, ["crowded", "more_updates", "engine"]):
        counts = f"{listing(map(str, sorted(alike['cores'])))} real {worker(alike)}s"
        clauses = [
            f"{_methods(own, runs)} ran at {_span(own['y'])} times the speed of one"
            + (f" on {own['base_dataset'].iloc[0]}" if several_sets else "")
            for own in selection.groups(alike, ["base_dataset"])
        ]
        found.append(f"On {counts}, {', and '.join(clauses)}: {_cause(alike)}.")
    return found


def _simulated_clocks(runs: pd.DataFrame) -> list[str]:
    """Where these runs' simulated time comes from."""
    modelled, server = runs[handoffs.KEY].notna(), runs["server"]
    found = []
    if modelled.any():
        found.append(
            f"{_NOT_MEASURED}: the cache-line model charges for lines that pass between cores, "
            f"at a handoff of {_span(runs[handoffs.KEY].dropna())} ns. It was checked on two cores."
        )
    if (~modelled & ~server).any():
        opening = "Without that model," if found else f"{_NOT_MEASURED}:"
        found.append(f"{opening} it comes from a clock that knows no caches.")
    if server.any():
        opening = "On a server," if found else f"{_NOT_MEASURED}:"
        found.append(f"{opening} it follows from the work times that the workers are given.")
    return found


def on_the_clock(
    results: Results,
    runs: pd.DataFrame,
    measure: str,
    plot: Plot,
    speedups: pd.DataFrame | None = None,
) -> list[str]:
    """What goes with an axis of time, real or simulated."""
    if runs.empty:
        return []
    if measure in ("simulated_time", "simulated_speedup"):
        return [_NOT_MEASURED]  # which `footnote` spells out, once for all its charts
    if measure not in ("seconds", "speedup"):
        return []
    found = slowdowns(results, runs, plot, speedups)
    if spans_handoff(runs):
        times = pd.concat([runs[f"handoff{at}_ns"] for at in ("", "_before", "_after")]).dropna()
        found.append(
            f"These times span two states of the machine: a cache line took {_span(times)} ns "
            "to pass between its cores."
        )
    return found


def without_overlap(results: Results, plot: Plot) -> str:
    runs = selection.select(selection.measured_runs(results), plot.where)
    silent = runs[(runs["overlap"] != "off") & runs["tau_max"].isna() & (runs["cores"] > 1)]
    if silent.empty:
        return ""
    counts = listing([str(cores) for cores in sorted(silent["cores"])])
    return f"Runs with no sample of τ are left out: {len(silent)}, on {counts} {worker(silent)}s."


def _shared_settings(runs: pd.DataFrame) -> str:
    """The cluster and simulation keys that were set, alike for all the simulated runs."""
    simulated = runs[runs["engine"] == "simulated"]
    models = simulated[["cluster", "simulation"]].fillna("{}").drop_duplicates().to_numpy()
    keys = [json.loads(cluster) | json.loads(simulation) for cluster, simulation in models]
    shared = [
        setting(key, str(value) if isinstance(value, list) else value)
        for key, value in (keys[0] if keys else {}).items()
        if all(other.get(key) == value for other in keys)
    ]
    return f"Simulated with {', '.join(shared)}." if shared else ""


def _left_out(results: Results) -> list[str]:
    """What the folder lacks of the runs that its spec names."""
    found = [sentence(f"the folder {results.shortfall}")] if results.shortfall else []
    runs = results.runs
    if len(lost := runs[(runs["role"] == "measure") & ~runs["status"].isin(FINISHED)]):
        count = wording.counted(len(lost), "run")
        found.append(f"Left out, as failed or interrupted: {count} of {listing(lost['label'])}.")
    return found


def footnote(charts: Sequence[Chart], gaps: Sequence[str] = ()) -> str:
    """The user's own notes and the `gaps`, the charts' notes, and then the data and the machine."""
    runs = pd.concat([chart.runs for chart in charts])
    real = runs[runs["engine"] != "simulated"]
    notes = [*(chart.plot.note or "" for chart in charts), *gaps]
    source = charts[0].source
    notes += _left_out(source) if source else []
    if targets := [chart.targets for chart in charts if chart.targets is not None]:
        notes.append(wording.targets_note(pd.concat(targets)))
    notes += [note for chart in charts for note in chart.notes if note != _NOT_MEASURED]
    if clocked := [chart.runs for chart in charts if _NOT_MEASURED in chart.notes]:
        notes += _simulated_clocks(pd.concat(clocked))
    notes += [f"{m.sign} {m.meaning}" for chart in charts for m in chart.marks]
    notes += tuning.notes(source, runs.drop_duplicates("run_id")) if source else []
    notes.append(_shared_settings(runs))
    if len(real) < len(runs) and not clocked:
        workers = worker(runs[runs["engine"] == "simulated"])
        notes.append(f"Simulated {workers}s follow a seeded schedule and have no wall-clock time.")
    instances = runs.groupby("base_dataset")["dataset"].transform("nunique").to_numpy()
    several = [
        f"{count} instances of {name}"
        for count, name in zip(instances, runs["base_dataset"], strict=True)
    ]
    data = runs.assign(dataset=np.where(instances > 1, several, runs["dataset"]))
    notes.append(f"Data: {wording.data_used(data)}.")
    for own in selection.groups(real, ["folder"]):
        folder = own["folder"].iloc[0]
        notes.append(f"Machine{f' of {folder}' * bool(folder)}: {wording.machines(own)}.")
    return " ".join(filter(None, dict.fromkeys(notes)))
