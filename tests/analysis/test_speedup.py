import math
from pathlib import Path

import pandas as pd
import pytest

from asyncopt_cli.analysis.speedup import speedups
from asyncopt_cli.analysis.summary import best_steps
from asyncopt_cli.analysis.targets import crossing
from asyncopt_cli.store.results import open_results
from tests.analysis import made_up

# Only columns that the first release had, as in a data frame that a user has kept.
RUN = {
    **dict.fromkeys(("dataset", "problem", "algorithm", "label", "cpu", "step_text"), "a"),
    **{"engine": "threads", "writes": "atomic", "sampling": None, "overlap": None, "cores": 1},
    **{"role": "measure", "status": "converged", "oversubscribed": False, "step_size": 1.0},
    **{"target": 1e-10, "target_metric": "suboptimality"},
}


def table(*described, **keys):
    """Speedups of runs that gain a digit for each `pace` of seconds, and of iterations."""
    runs = pd.DataFrame([RUN | run | {"run_id": str(i)} for i, run in enumerate(described)])
    traces = pd.DataFrame(
        {"run_id": str(i), "suboptimality": 10.0**-k}
        | dict.fromkeys(("seconds", "epoch", "iteration"), k * run["pace"])
        for i, run in enumerate(described)
        for k in range(0, run.get("digits", 12) + 1, 3)
    )
    return speedups(runs, traces, **keys)


@pytest.mark.parametrize(
    ("values", "cost"),
    [
        ([1, 1e-2, 1e-6], 15),
        ([1, 1e-4, 1], 10),
        ([1e-5, 1, 1], 0),
        ([1, 1e-2, 1e-3], math.nan),
        ([1, math.nan, math.inf], math.nan),
        ([1, -1e-17, 0], 2.5),
    ],
)
def test_a_crossing_is_interpolated_in_the_logarithm(values, cost):
    assert crossing(values, [[0, 10, 20]], 1e-4) == [pytest.approx(cost, nan_ok=True)]


def test_speedup_over_itself_and_over_the_fastest():
    fast = {"pace": 2, "label": "b", "target": 1e-3}
    found = table({"pace": 6}, {"pace": 1, "cores": 4}, {"pace": 3, "cores": 4}, fast).iloc[1]
    assert (found["cores"], found["seeds"], found["fastest"]) == (4, 2, "b")
    columns = ["cost", "speedup", "speedup_low", "speedup_high", "speedup_over_fastest"]
    assert list(found[columns]) == pytest.approx([20, 3, 2, 6, 1])


def test_simulated_cores_share_their_iterations():
    simulated = {"engine": "simulated"}
    found = table(simulated | {"pace": 4}, simulated | {"pace": 5, "cores": 40, "cpu": "b"})
    assert list(found["speedup"]) == pytest.approx([1, 32])
    assert found["speedup_over_fastest"].isna().all()


@pytest.mark.parametrize(
    "unfit", [{"oversubscribed": True}, {"role": "search"}, {"status": "interrupted"}]
)
def test_unfit_runs_stay_out(unfit):
    assert list(table({"pace": 2}, {"pace": 1, "cores": 2} | unfit)["cores"]) == [1]


def test_two_cpus_are_never_compared():
    found = table({"pace": 2}, {"pace": 1, "cores": 2, "cpu": "b"}).iloc[1]
    assert found[["speedup", "speedup_over_fastest"]].isna().all()


def test_a_seed_that_misses_the_target_voids_the_mean():
    runs = {"pace": 2}, {"pace": 1, "cores": 2}, {"pace": 1, "cores": 2, "digits": 6}
    found = table(*runs).iloc[1]
    assert (found["reached"], math.isnan(found["speedup"])) == (1, True)
    assert table(*runs, target=1e-5)["speedup"].iloc[1] == pytest.approx(2)


def test_the_best_measured_step_counts():
    found = table(
        {"pace": 3}, {"pace": 2, "step_size": 2}, {"pace": 1, "step_size": 3, "digits": 3}
    )
    assert list(found["step_size"]) == [2]


def delayed(delay, **columns):
    return made_up.run(engine="simulated", simulation={"delay": delay}, **columns)


def test_each_jitter_has_its_own_rows_and_a_simulated_speedup():
    made = made_up.results(
        *(
            made_up.run(engine="simulated", simulation={"jitter": j}, cores=p, pace=1 / p + j)
            for j in (0, 0.5)
            for p in (4, 1)
        )
    )
    found = speedups(made.runs, made.traces)[["simulation.jitter", "cores", "simulated_speedup"]]
    assert found.round(9).to_numpy().tolist() == [[0, 1, 1], [0, 4, 4], [0.5, 1, 1], [0.5, 4, 2]]


def test_a_best_step_says_how_coarse_it_is():
    runs = [
        delayed(delay, step_size=step, searched=True, best=step == best)
        for delay, best in ((0, 6), (50, 2))
        for step in (0.5, 1, 2, 6)
    ]
    found = best_steps(made_up.results(*runs).runs)
    columns = ["simulation.delay", "step_size", "tried", "step_below", "step_above"]
    assert found[columns].fillna(0).to_numpy().tolist() == [[0, 6, 4, 3, 0], [50, 2, 4, 2, 3]]


@pytest.mark.parametrize("columns", [{"status": "failed"}, {"target": None}])
def test_tables_of_nothing_are_empty(columns):
    made = made_up.results(made_up.run(best=False, **columns))
    assert speedups(made.runs, made.traces).empty
    assert best_steps(made.runs).empty


def test_a_stopping_rule_parts_series_only_where_it_is_an_axis():
    def series(*rules):
        runs = (made_up.run(cores=p, stop=f'{{"epochs": {epochs}}}') for p, epochs in rules)
        made = made_up.results(*runs)
        return speedups(made.runs, made.traces)

    assert list(series((1, 50), (2, 50), (1, 60), (2, 60))["stop.epochs"]) == [50, 50, 60, 60]
    assert list(series((1, 50), (2, 60))["speedup"]) == [1, 1]


def test_the_first_releases_tables_come_out_the_same():
    folder = Path(__file__).parents[1] / "frozen/v1/sweep"
    opened = open_results(folder)
    raw = speedups(pd.read_parquet(folder / "runs"), pd.read_parquet(folder / "traces"))
    for name, found in (
        ("speedup", speedups(opened.runs, opened.traces)),
        ("speedup", raw),
        ("best_steps", best_steps(opened.runs)),
    ):
        stored = pd.read_parquet(folder / f"{name}.parquet")
        pd.testing.assert_frame_equal(found[stored.columns], stored, check_dtype=False)
