"""What a figure's lines hold, and what they are called."""

import itertools

import numpy as np
import pytest

from asyncopt_cli.figures.notes import footnote
from tests.analysis.made_up import run
from tests.figures.looking import chart, lines


def test_convergence_is_the_geometric_mean_at_equal_times_with_the_seeds_range():
    runs = [run(decade=1, pace=1), run(decade=2, pace=4, seed=1)]  # tenfold in 1 and 8 seconds
    [points] = lines(runs, kind="convergence").values()
    assert list(points["x"]) == list(range(11))
    for end, seconds in (("low", 1), ("y", 16 / 9), ("high", 8)):
        np.testing.assert_allclose(points[end], 10 ** (-points["x"] / seconds))


@pytest.mark.parametrize(
    ("other", "keys", "reach"),
    [
        ({"floor": 1e-3}, {}, 25),
        ({"floor": 1e-3}, {"xscale": "log"}, None),
        ({"decade": 100}, {}, None),  # slow, but still falling
    ],
)
def test_only_a_stalled_line_is_cut_short(other, keys, reach):
    runs = [run(decade=2), run("hogwild", budget=300, **other)]
    found = chart(runs, kind="convergence", x="epochs", **keys)
    assert found.panels[0].reach == reach
    assert any("run off the right" in note for note in found.notes) == bool(reach)
    assert found.numbers()["x"].max() == 300


def test_simulated_runs_are_drawn_by_epoch_and_never_by_time():
    runs = [run(), run(cores=8, engine="simulated")]
    assert list(lines(runs, kind="convergence", x="seconds")) == ["asaga"]
    assert list(lines(runs, kind="convergence", x="epochs")) == [
        "1 core",
        "8 simulated cores",
    ]


def test_lines_that_differ_never_share_a_label():
    axes = itertools.product((1, 2), ("atomic", "buffered"), (0.5, 1.0), ("threads", "simulated"))
    runs = [run(cores=c, writes=w, step_size=s, engine=e) for c, w, s, e in axes]
    labels = lines(runs, kind="convergence", x="epochs")
    assert len(labels) == len(runs)
    assert sum("asyncopt's own" in label for label in labels) == len(runs) / 2


def test_selections():
    runs = [run(cores=cores, step_size=step) for cores in (1, 4, 16) for step in (0.5, 1.0)]
    where = {"algorithm": "ASAGA", "cores": [1, "up to 10"], "step_size": 0.5}
    assert list(lines(runs, kind="convergence", where=where)) == ["1 core", "4 cores"]


def test_the_best_step_alone():
    runs = [run(step_size=step, decade=decade) for step, decade in ((1, 3), (2, 1), (4, -0.1))]
    [points] = lines(runs, kind="convergence", x="epochs", steps="best").values()
    assert points["x"].max() == 10


def test_speedup_over_itself_and_over_the_fastest_one_core_run():
    runs = [run(), run(cores=2, pace=0.625), run("fista", pace=0.5)]
    runs.append(run(cores=8, pace=0.1, oversubscribed=True))
    found = chart(runs, kind="speedup")
    drawn = {series.label: list(series.points["y"]) for series in found.series}
    assert drawn["asaga"] == pytest.approx([1, 1.6])
    assert drawn["asaga, over fastest"] == pytest.approx([0.5, 0.8])
    assert "The fastest one-core run is fista to 1e-10 on rows." in found.notes
    assert list(lines(runs, kind="speedup", over_fastest=False)) == ["asaga", "fista"]


def test_simulated_speedup_is_in_iterations():
    runs = [run(engine="simulated"), run(engine="simulated", cores=40, decade=2.5)]
    assert list(lines(runs, kind="speedup")["asaga"]["y"]) == pytest.approx([1, 32])


def test_real_and_simulated_overlap_distributions():
    real = run(cores=2, overlap="exact", taus={0: 1, 1: 2, 90: 1})
    simulated = run(cores=2, engine="simulated", taus={1: 7})
    drawn = lines([real, simulated], kind="overlap-distribution")
    assert drawn["2 cores"][["x", "y"]].to_numpy().tolist() == [
        [0, 1],
        [1, 0.75],
        [90, 0.25],
    ]
    assert list(drawn["2 simulated cores"]["y"]) == [1]


def test_a_step_that_fails_keeps_its_place_in_the_step_size_figure():
    runs = [run(step_size=step, decade=decade) for step, decade in ((1, 3), (2, 1), (4, -0.1))]
    [points] = lines(runs, kind="step-size").values()
    np.testing.assert_allclose(points[["x", "y"]], [[0.25, 30], [0.5, 10], [1, np.nan]])


def test_gain_against_a_cluster_key():
    runs = [
        run("iag", decade=decade, cluster=cluster, label=f"IAG (shift={cluster.get('shift', 0)})")
        for cluster, decade in (({}, 4), ({"shift": 2.0}, 1))
    ]
    drawn = lines(
        runs, kind="cost", x="cluster.shift", y="epochs", relative_to={"cluster.shift": 0}
    )
    np.testing.assert_allclose(drawn["IAG"][["x", "y"]], [[0, 1], [2, 4]])


def test_what_all_lines_share_moves_from_the_legend_to_the_title():
    shared = {"engine": "simulated", "cores": 8, "writes": "buffered", "synthetic": True}
    [panel] = chart([run(**shared), run("hogwild", **shared)], kind="convergence").panels
    assert [series.label for series in panel.series] == ["asaga", "hogwild"]
    assert panel.title == "rows (generated), buffered writes (asyncopt's own), 8 simulated cores"


def test_cores_that_are_all_simulated_are_called_so_once():
    runs = [run(engine="simulated", cores=cores) for cores in (1, 8)]
    [panel] = chart(runs, kind="convergence").panels
    assert [series.label for series in panel.series] == ["1 core", "8 cores"]
    assert panel.title == "rows, asaga, simulated cores"


def test_lines_are_named_from_columns_and_not_from_their_labels():
    runs = [run(label="x", base_label="A (b=1)", options={"b": b, "c": 1}) for b in (2, 3)]
    [panel] = chart(runs, kind="convergence").panels
    assert panel.title == "rows, A (b=1)"
    assert [series.label for series in panel.series] == ["b = 2", "b = 3"]


def test_renamed_data_is_still_generated():
    runs = [run(synthetic=True), run("hogwild", synthetic=True)]
    [panel] = chart(runs, kind="convergence", names={"rows": "News", "asaga": "Ours"}).panels
    assert (panel.title, panel.series[0].label) == ("News (generated)", "Ours")


@pytest.mark.parametrize("keys", [{"kind": "convergence"}, {"kind": "cost", "y": "epochs"}])
def test_instances_are_averaged_each_at_its_own_step(keys):
    runs = [
        run(dataset=f"g (seed={i})", base_dataset="g", step_size=1.0 + i, decade=1 + 2 * i)
        for i in (0, 1)
    ]
    keys = keys | {"x": "cores" if keys["kind"] == "cost" else "epochs"}
    assert len(chart(runs, **keys).panels) == 2
    found = chart(runs, **keys, panels="base_dataset")
    [series] = found.series
    expected = [20, 10, 30] if keys["kind"] == "cost" else [1e-6, 1e-9, 1e-3]
    at = series.points.iloc[0 if keys["kind"] == "cost" else 9]
    assert list(at[["y", "low", "high"]]) == pytest.approx(expected)
    assert "Means of 2 runs" in footnote([found])
    assert "2 instances of g" in footnote([found])


def test_held_out_curves_are_plain_means_and_keep_a_zero():
    runs = [run(held_out=0.0), run(held_out=0.2, seed=1), run("hogwild", dataset="no test rows")]
    found = chart(runs, kind="convergence", y="test_error")
    [series] = found.series
    assert found.yscale == "linear"
    assert list(series.points.iloc[0][["y", "low", "high"]]) == pytest.approx([0.1, 0, 0.2])


def test_the_best_step_against_the_delay_keeps_delay_zero_on_a_log_axis():
    runs = [
        run(
            engine="simulated",
            simulation={"delay": delay},
            step_size=step,
            decade=1 + (step != best),
        )
        for delay, best in ((0, 4.0), (100, 2.0), (5000, 1.0))
        for step in (1.0, 2.0, 4.0)
    ]
    found = chart(runs, kind="cost", x="simulation.delay", y="step_times_L", xscale="log")
    [series] = found.series
    np.testing.assert_allclose(series.points[["x", "y"]], [[0, 1], [100, 0.5], [5000, 0.25]])
    assert found.xscale == "symlog"
    assert "simulated" in found.panels[0].title


def test_a_log_axis_of_time_says_that_it_lacks_the_start():
    assert "leaves out the start" in footnote([chart([run()], kind="convergence", xscale="log")])


def test_an_overlap_without_samples_is_no_point_at_all():
    runs = [run(cores=2, tau_max=3.0), run(cores=4, tau_max=np.nan, tau_mean=np.nan)]
    found = chart(runs, kind="overlap")
    assert found.numbers()[["x", "y"]].to_numpy().tolist() == [[2, 3]]
    assert "no sample of τ are left out: 1, on 4 cores" in footnote([found])


@pytest.mark.parametrize("keys", [{"kind": "speedup"}, {"kind": "convergence"}])
def test_simulated_time_stands_in_only_where_real_cores_are_too_few(keys):
    runs = [run(), run(cores=2, pace=2), run(engine="simulated")]
    runs.append(run(engine="simulated", cores=10, pace=0.125))
    real, simulated = (chart(runs, **keys, min_cores=least) for least in (2, 10))
    assert set(real.runs["engine"]) == {"threads"}
    assert set(simulated.runs["engine"]) == {"simulated"}
    assert "simulated time" in simulated.x + simulated.y
    assert "(s)" not in simulated.x + simulated.y
    for words in ("knows no caches", "too few real cores", "ran at 0.5 times the speed"):
        assert words in footnote([simulated])
    if keys["kind"] == "speedup":
        assert list(simulated.values("y")) == pytest.approx([1, 8])


@pytest.mark.parametrize(
    ("two_cores", "cause"),
    [
        ({"pace": 2, "handoff_ns": 170.0}, "caches, at 170 ns a cache line"),
        ({"pace": 0.5, "decade": 5}, "stale reads cost more updates"),
        ({"pace": 2, "disturbed": True}, "did not have the cores to themselves"),
        ({"pace": 0.6}, None),
    ],
)
def test_a_slowdown_is_explained(two_cores, cause):
    text = footnote([chart([run(), run(cores=2, **two_cores)], kind="speedup")])
    assert cause in text if cause else "times the speed" not in text


@pytest.mark.parametrize(("handoff", "told"), [(170.0, True), (40.0, False)])
def test_times_from_two_states_of_the_machine_say_so(handoff, told):
    runs = [run(cores=2, handoff_ns=35.0), run("hogwild", cores=2, handoff_ns=handoff)]
    assert ("two states" in footnote([chart(runs, kind="convergence", x="seconds")])) == told
    assert "two states" not in footnote([chart(runs, kind="convergence", x="epochs")])


def test_a_slowdown_names_its_dataset():
    runs = [run(dataset=name) for name in "ab"]
    runs += [run(dataset="a", cores=2, pace=0.6), run(dataset="b", cores=2, pace=2)]
    assert "0.5 times the speed of one on b:" in footnote([chart(runs, kind="speedup")])


def test_importance_sampling_is_named():
    drawn = lines([run(), run(sampling="importance")], kind="convergence")
    assert list(drawn) == ["asaga", "asaga, importance sampling"]


def test_restarts_are_marked():
    [points] = lines([run(details='{"restart_epochs": 6.0}')], kind="convergence").values()
    assert list(points["x"][points["restart"]]) == [6, 12, 18]


def test_the_panels_of_one_dataset_share_their_x_axis():
    runs = [run(), run(problem="harder", decade=4), run(dataset="b")]
    reaches = [panel.reach for panel in chart(runs, kind="convergence").panels]
    assert reaches == [pytest.approx(41.6), pytest.approx(41.6), None]
