"""Speedup over one core, for tables, figures and claims alike."""

from typing import Any

import numpy as np
import pandas as pd

from asyncopt_cli.analysis.conditions import MARKS
from asyncopt_cli.analysis.names import series_name
from asyncopt_cli.analysis.seeds import over_seeds, with_cost_bounds
from asyncopt_cli.analysis.series import (
    PROBLEM,
    described,
    line_numbers,
    numbered,
    records,
    varying_columns,
)
from asyncopt_cli.analysis.steps import at_best_step
from asyncopt_cli.analysis.targets import with_costs
from asyncopt_cli.spec.terms import Measure
from asyncopt_cli.store.configuration import counterparts, firm, frozen, under, without

_NAMES = [*PROBLEM, "algorithm", "label", "engine", "writes", "sampling", "overlap", "cpu"]
COLUMNS = [
    *_NAMES,
    *("synthetic", "target_metric", "target", "unit", "cores", "step_size", "step_text"),
    "step_times_L",
    *("seeds", "reached", "cost", "speedup", "speedup_low", "speedup_high"),
    *("fastest", "speedup_over_fastest", "speedup_median", "simulated_speedup"),
    *("base_label", "options_text", "cluster", "simulation", "machine_id", *MARKS),
]
COST_OF: dict[Measure, Measure] = {
    "speedup": "seconds",
    "iteration_speedup": "iterations",
    "simulated_speedup": "simulated_time",
}
_TARGET = ["target_metric", "target"]
_POINT = ["setup", *_TARGET]


def with_speedup(runs: pd.DataFrame) -> pd.DataFrame:
    """The runs whose cores work side by side: no fixed delay stands in for them, and all fit."""
    fixed = (runs["engine"] == "simulated") & runs["simulation.delay"].notna()
    return runs[~fixed & ~runs["oversubscribed"]]


def _costs(runs: pd.DataFrame, traces: pd.DataFrame, cost: Measure) -> pd.DataFrame:
    """The cost of each setup, at the best step that was measured."""
    best = at_best_step(with_costs(runs, traces), _POINT, f"{cost}_to_target")
    return over_seeds(with_cost_bounds(best, cost), _POINT)


def _baselines(points: list[Any], serial: list[Any], counted: bool) -> list[int]:
    """For each point, the place of its one-core run: the same method, on the same clock.

    One core takes as many iterations on any engine and machine, so `counted` ones need neither.
    """

    def method(row: Any) -> object:
        keys = without(firm(row["keys"]), "cores", "simulation")
        clock = () if counted else (row["engine"], row["machine"], row["overlap"], row["time_unit"])
        return frozen(keys), str([row[name] for name in _TARGET]), str(clock)

    alike: dict[object, list[int]] = {}
    for at, row in enumerate(serial):
        alike.setdefault(method(row), []).append(at)
    found = []
    for point in points:
        model = under("simulation", point["keys"])
        same = [
            at
            for at in alike.get(method(point), [])
            if not model or under("simulation", serial[at]["keys"]) in (model, {})
        ]
        nearest = [same[k] for k in counterparts(point["keys"], [serial[k]["keys"] for k in same])]
        # An absent baseline goes first, so that it leaves the speedup open. Else the quickest does.
        found.append(
            min(nearest, key=lambda k: (not serial[k]["lacks"], serial[k]["most"]), default=-1)
        )
    return found


def _quickest(points: pd.DataFrame, among: pd.DataFrame, alike: list[str]) -> pd.Series:
    """For each point, the index of the cheapest row of `among` that agrees with it in `alike`."""
    among = among.sort_values("most", kind="stable")
    kind = numbered(pd.concat([among[alike], points[alike]]), alike)
    rows = dict(reversed(list(zip(kind[: len(among)], among.index, strict=True))))
    return kind[len(among) :].map(rows)


def over_one_core(
    runs: pd.DataFrame, alone: pd.DataFrame, traces: pd.DataFrame, measure: Measure
) -> pd.DataFrame:
    """A row per series and core count of `runs`, as from `over_seeds`, with the speedup as `y`.

    The baselines are among the one-core runs `alone`, and their samples are `baseline`.
    """
    cost, counted = COST_OF[measure], measure == "iteration_speedup"
    points = _costs(runs, traces, cost)
    aimed = alone.drop(columns=_TARGET).merge(points[_TARGET].drop_duplicates(), how="cross")
    serial = _costs(aimed, traces, cost)
    absent = set(alone["run_id"][alone["absent"]])
    lacks = [any(sample.run_id in absent for sample in own) for own in serial["samples"]]
    own = _baselines(records(points), records(serial.assign(lacks=lacks)), counted)
    timed = serial[(serial["y"] > 0) & (measure == "speedup")]
    quickest = _quickest(points, timed, [*PROBLEM, "machine", *_TARGET])
    base, fastest = (serial.reindex(rows).set_axis(points.index) for rows in (own, quickest))
    sharing = points["cores"] if counted else 1

    def over(baseline: pd.Series, column: str) -> pd.Series:
        return (sharing * baseline / points[column]).where(points[column] > 0)

    speedup = over(base["y"], "y")
    return points.assign(
        **{"cost": points["y"], "y": speedup, "median": over(base["median"], "median")},
        **{"low": over(base["y"], "high"), "high": over(base["y"], "low")},
        lower_quartile=over(base["median"], "upper_quartile"),
        upper_quartile=over(base["median"], "lower_quartile"),
        **{mark: points[mark] | base[mark].eq(True) for mark in MARKS},
        # Without a speedup, the costs still bound it: a run that diverged has none at all.
        least=speedup.fillna(0),
        most=speedup.fillna(over(base["most"], "least")).fillna(np.inf),
        baseline=base["samples"].map(lambda found: found if isinstance(found, tuple) else ()),
        fastest=quickest.map(dict(zip(timed.index, map(series_name, records(timed)), strict=True))),
        speedup_over_fastest=over(fastest["y"], "y"),
    )


def speedups(
    runs: pd.DataFrame,
    traces: pd.DataFrame,
    target: float | None = None,
    metric: str = "suboptimality",
) -> pd.DataFrame:
    """A row per series and core count, to `target` or else to each run's own target.

    `cost` is the mean over seeds in `unit`, at the best step that was measured, and is NaN unless
    all `seeds` `reached` the target. On real cores the unit is seconds, and `speedup` is the
    series' one-core cost over this one. On simulated cores the unit is iterations, and that ratio
    is multiplied by the cores, which share them; `simulated_speedup` is the ratio of simulated
    times. `speedup_low` and `speedup_high` are the slowest and the fastest seed's, and
    `speedup_median` is between the median seeds. `speedup_over_fastest`, on real cores only, is
    over `fastest`: the quickest one-core series on the same problem and machine.

    `disturbed`, `shared_core`, `old_code` and `spans_handoff` mark a row if they apply to its runs
    or its baseline. Each option, cluster key and simulation key that varies has a column.

    Search, unfinished and oversubscribed runs stay out, as do those with a fixed delay. Times of
    two machines are never compared.
    """
    inherited = {name: runs[name].dtype for name in _NAMES}
    runs = described(runs.reset_index(drop=True))
    if target is not None:
        runs = runs.assign(target=target, target_metric=metric)
    runs = with_speedup(runs[~runs["absent"] & (runs["role"] == "measure")].dropna(subset="target"))
    simulated = runs["engine"] == "simulated"

    def table(own: pd.DataFrame, measure: Measure) -> pd.DataFrame:
        return over_one_core(own, own[own["cores"] == 1], traces, measure)

    counted = table(runs[simulated], "iteration_speedup")
    on_its_clock = table(runs[simulated], "simulated_speedup")["y"]
    parts = [
        table(runs[~simulated], "speedup").assign(unit="seconds"),
        counted.assign(unit="iterations", simulated_speedup=on_its_clock, cpu="", machine_id=None),
    ]
    names = {"y": "speedup"} | {name: f"speedup_{name}" for name in ("low", "high", "median")}
    found = pd.concat([part for part in parts if len(part)] or parts).rename(columns=names)
    found = found.sort_values("series", kind="stable")
    line = line_numbers(list(found["keys"]), "cores", list(found["cores"]))
    found = found.iloc[np.lexsort((list(found["cores"]), line))].reset_index(drop=True)
    columns = [*dict.fromkeys([*COLUMNS, "server", *varying_columns(runs)])]
    found["fastest"] = found["fastest"].astype(object).where(found["fastest"].notna(), None)
    return found.reindex(columns=columns).infer_objects().astype(inherited)
