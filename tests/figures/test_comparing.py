"""What a figure or table sets side by side, and what it refuses to rank."""

import json

import numpy as np
import pytest
import scipy.stats

from asyncopt_cli.errors import InputError
from asyncopt_cli.figures.draw import table_of
from asyncopt_cli.figures.notes import footnote
from tests.analysis.made_up import results, run
from tests.figures.looking import cells, chart, lines

SIMULATED = {"engine": "simulated"}
LIMITED = SIMULATED | {"stop": json.dumps({"simulated_time": 5000}), "floor": 1e-9}
UNLIKE = {  # two runs, the measure that they cannot be compared in, and what is said of that
    "units": (
        [run(**SIMULATED), run("adsaga", pace=0.2, details='{"fewest_updates": 1}', **SIMULATED)],
        "simulated_time",
        "per: row",
    ),
    "endings": (
        [run(budget=5, **LIMITED), run("hogwild", budget=8, **LIMITED)],
        "suboptimality",
        "different simulated times, from 5,000 to 8,000",
    ),
    "targets": ([run(), run("hogwild", target=1e-3)], "epochs", "1e-3 for hogwild"),
    "machines": ([run(), run("hogwild", cpu="Other CPU")], "seconds", "Other CPU"),
}


@pytest.mark.parametrize("case", UNLIKE)
def test_unlike_runs_get_no_winner_and_no_gain(case):
    runs, y, cause = UNLIKE[case]
    text = table_of(results(*runs), "markdown", y=y)
    assert "**" not in text
    assert cause in text
    assert "None is bold" in text
    found = chart(runs, kind="cost", x="cores", y=y, relative_to={"algorithm": "asaga"})
    assert [series.algorithm for series in found.series] == ["asaga"]
    assert "No gain is given" in footnote([found])


def test_at_one_time_they_compare_unless_a_run_ended_before():
    found = results(run(budget=5, **LIMITED), run("hogwild", decade=1, budget=8, **LIMITED))
    assert cells(table_of(found, "markdown", time=4000))[1] == ["rows", "0.0100", "**1.00e-4**"]
    late = table_of(found, "markdown", time=7000)
    assert cells(late)[1] == ["rows", "–", "1.00e-7"]
    assert "No value there for asaga" in late


def test_curves_in_two_units_say_so_on_their_axis():
    found = chart(UNLIKE["units"][0], kind="convergence", x="simulated_time")
    assert found.x == "simulated time (mixed units)"


@pytest.mark.parametrize("x", ["dataset", "algorithm", "base_label"])
@pytest.mark.parametrize(
    "other",
    [{"algorithm": "hogwild"}, {"step_size": 2.0}, {"sampling": "importance"}, {"target": 1e-9}],
)
def test_two_entries_with_one_label_both_stand_in_a_table(x, other):
    runs = [run(label="Ours"), run(label="Ours", decade=3, **other)]
    table = cells(table_of(results(*runs), "markdown", x=x, y="epochs"))
    assert sum(cell.strip("*")[:1].isdigit() for row in table[1:] for cell in row[1:]) == 2
    assert len(set(table[0])) == len(table[0])
    assert len({row[0] for row in table}) == len(table)


def test_two_datasets_of_one_size_are_not_pooled():
    found = results(run(), run(dataset="b", decade=3))
    assert cells(table_of(found, "markdown", x="n", y="epochs"))[1:] == [
        ["1,000 (b)", "30.0"],
        ["1,000 (rows)", "20.0"],
    ]


def test_a_median_outlasts_a_seed_that_diverges():
    runs = [run(decade=decade, seed=seed) for seed, decade in enumerate((1, 2, 3, 4, -0.1))]
    [points] = lines(runs, kind="convergence", x="epochs", band="quartiles").values()
    assert list(points.iloc[-1][["x", "y", "low", "high"]]) == pytest.approx(
        [10, 10 ** (-10 / 3), 1e-5, 10**-2.5]
    )


@pytest.mark.parametrize("over", ["seeds", "instances"])
def test_the_interval_of_a_gain_is_paired(over):
    slow, fast = np.array([1.1, 2.3, 4.4]), np.array([1.0, 2.0, 4.0])
    runs = [
        run(name, decade=decade, base_dataset="g", **place)
        for name, decades in (("iag", slow), ("adsaga", fast))
        for i, decade in enumerate(decades)
        for place in [{"seed": i} if over == "seeds" else {"dataset": f"g{i}"}]
    ]
    keys = {"relative_to": {"algorithm": "iag"}, "band": "interval", "panels": "base_dataset"}
    [point] = lines(runs, kind="cost", x="cores", y="epochs", **keys)["adsaga"].itertuples()
    low, high = scipy.stats.ttest_rel(np.log(slow), np.log(fast)).confidence_interval()
    assert point.high / point.low == pytest.approx(np.exp(high - low))
    assert 1 < point.low < point.y < point.high


MODELLED = [
    run(cores=cores, pace=1 / speedup, simulation=model, **SIMULATED)
    for model, on_ten in (({}, 10), ({"handoff_ns": 230}, 2), ({"handoff_ns": 40}, 4))
    for cores, speedup in ((1, 1), (10, on_ten))
]


def test_without_real_cores_the_speedup_is_the_models_band():
    guides = [{"label": "stated", "x": 10, "y": 5}, {"label": "no", "y": 6, "where": {"n": 7}}]
    found = chart(MODELLED, kind="speedup", y="speedup", min_cores=4, band="none", guides=guides)
    [panel], text = found.panels, footnote([found])
    [series] = panel.series
    np.testing.assert_allclose(series.points[["x", "low", "high"]], [[1, 1, 1], [10, 2, 4]])
    assert panel.guides == [("stated", 10, 5)]
    assert "cache-line model" in panel.title
    assert "40 to 230 ns" in text
    assert "knows no caches" not in text


def test_asked_for_by_name_the_plain_clock_stays_beside_the_model():
    drawn = lines(MODELLED, kind="speedup", y="simulated_speedup")
    assert {label: points["y"].max() for label, points in drawn.items()} == pytest.approx(
        {"asaga": 10, "asaga, cache-line model": 4}
    )


def test_a_guide_reads_its_level_from_one_series():
    runs = [run(cores=2), run(cores=4), run("hogwild", decade=3)]
    keys = {"kind": "cost", "x": "cores", "y": "epochs", "where": {"algorithm": "asaga"}}
    found = chart(runs, **keys, guides=[{"label": "rival", "y": {"algorithm": "hogwild"}}])
    assert found.panels[0].guides == [("rival", None, pytest.approx(30))]
    with pytest.raises(InputError, match="several series"):
        chart(runs, **keys, guides=[{"label": "all", "y": {}}])
