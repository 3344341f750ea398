"""Figures of a real race: tuned methods on an objective that has no minimum, L or dataset."""

import dataclasses
import re

import numpy as np
import pytest

import asyncopt_cli
from asyncopt_cli.extend import Objective
from asyncopt_cli.figures.choice import figures_for
from asyncopt_cli.figures.notes import footnote
from asyncopt_cli.figures.plots import chart_of
from asyncopt_cli.spec.figures import Plot


class Bowl(Objective):
    n = 2

    def start(self, rng):
        return np.array([3.0, -2.0])

    def gradient(self, x, rows, rng):
        return x - 1 + rng.normal(size=2)

    def measures(self, x):
        return {"objective": x @ x / 2 - x.sum(), "accuracy": 1 / (1 + np.abs(x - 1).sum())}


@pytest.fixture(scope="module")
def race(tmp_path_factory):
    spec = {
        "problem": {"model": Bowl},
        "algorithm": ["async-sgd", {"name": "rennala", "batch": [2, 3]}],
        "cores": 2,
        "stop": {"simulated_time": 20, "checkpoints": 4},
        "search": {"options": ["batch"], "seeds": [7]},
        "seeds": [0, 1, 2],
    }
    return asyncopt_cli.sweep(spec, out=tmp_path_factory.mktemp("race"))


def measured(race, algorithm):
    runs = race.runs[(race.runs["role"] == "measure") & (race.runs["algorithm"] == algorithm)]
    return runs, race.traces[race.traces["run_id"].isin(runs["run_id"])]


def test_a_line_for_each_method_and_the_footnote_says_how_it_was_tuned(race):
    found = chart_of(race, Plot(kind="convergence", band="quartiles"))
    assert (found.x, found.y, found.yscale) == ("simulated time", "objective", "linear")
    assert [series.label for series in found.series] == ["Asynchronous SGD", "Rennala SGD"]
    runs, traces = measured(race, "rennala")
    expected = traces.groupby("simulated_time")["objective"].quantile([0.5, 0.25, 0.75]).unstack()
    np.testing.assert_allclose(found.series[1].points[["y", "low", "high"]], expected)
    assert expected[0.5].min() < 0

    text = footnote([found])
    assert (
        "lowest objective near the end, on 2 workers, with seed 7 (used for tuning alone)" in text
    )
    step, batch = re.search(r"Rennala SGD: step ([\d.]+), batch=(\d)", text).groups()
    assert float(step) == runs["step_size"].iloc[0]
    assert f'"batch": {batch}' in runs["options"].iloc[0]
    assert f"batch {batch} is the" in text  # of two values, the best is at an edge
    assert not re.search("core|caches", text + found.panels[0].title)


def test_along_steps_the_seeds_are_read_at_equal_steps(race):
    plot = Plot(kind="convergence", x="steps", y="sent", where={"algorithm": "async-sgd"})
    [series] = chart_of(race, plot).series
    for end in ("low", "high"):  # each step follows one message of two numbers
        np.testing.assert_allclose(series.points[end], 2 * series.points["x"])


def test_the_step_size_figure_has_a_line_for_each_option_and_dips_at_the_choice(race):
    found = chart_of(race, Plot(kind="step-size", where={"algorithm": "rennala"}))
    assert [series.label for series in found.series] == ["batch = 2", "batch = 3"]
    points = found.numbers().reset_index()
    assert points["x"][points["y"].idxmin()] == measured(race, "rennala")[0]["step_size"].iloc[0]


def test_a_table_reads_a_time_and_ranks_no_measure_of_a_users(race):
    traces = measured(race, "async-sgd")[1]
    at_ten = traces["objective"][traces["simulated_time"] == 10].mean()
    assert chart_of(race, Plot(kind="table", time=10)).values("y").iloc[0] == pytest.approx(at_ten)
    assert "**" in race.table("markdown", time=10)
    assert "**" not in race.table("markdown", y="accuracy")


def test_an_objectives_own_measures_get_a_default_figure(race):
    figures, _ = figures_for(race, None, {})
    [plot] = figures[-1].plots()
    assert (plot.x, plot.y) == ("simulated_time", "accuracy")


def test_an_unfinished_folder_and_a_crash_are_told(race):
    status = race.runs["status"].mask(race.runs.index == len(race.runs) - 1, "failed")
    short = dataclasses.replace(race, runs=race.runs.assign(status=status), shortfall="lacks some")
    text = footnote([chart_of(short, Plot(kind="convergence"))])
    assert "The folder lacks some. Left out, as failed or interrupted: 1 run of Rennala" in text
