import dataclasses
import json
import math
import re
from pathlib import Path

import pandas as pd
import pytest
from pydantic import ValidationError

from asyncopt_cli.errors import InputError
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.store.claims import write_claims
from asyncopt_cli.store.verdicts import Verdict, totals
from tests.analysis.judging import NO, OPEN, YES, verdict
from tests.analysis.made_up import run

SIDES = {"of": {"algorithm": "slow"}, "to": {"algorithm": "asaga"}}


@pytest.mark.parametrize(
    ("kind", "shape", "expected"),
    [
        ("reaches", {}, YES),
        ("reaches", {"floor": 1e-4}, NO),
        ("reaches", {"decade": -0.1}, NO),
        ("stalls", {"floor": 1e-4}, YES),
        ("stalls", {"floor": 1e-9}, NO),
        ("stalls", {}, NO),
        ("stalls", {"decade": -0.1}, NO),
        ("stalls", {"decade": 10}, OPEN),  # above the value only because the budget ended
    ],
)
def test_levels(kind, shape, expected):
    assert verdict([run(**shape)], kind, value=1e-8).verdict == expected


def test_a_converged_run_has_not_stalled_however_low_the_value():
    assert verdict([run()], "stalls", value=1e-15).verdict == NO


def test_one_failing_case_fails_the_claim_and_gives_its_figure():
    found = verdict([run(), run(dataset="other", floor=1e-3)], "reaches", value=1e-8)
    assert (found.verdict, found.measured) == (NO, pytest.approx(1e-3))
    assert [case.verdict for case in found.cases] == [YES, NO]
    assert "holds in 1 of 2" in found.summary


@pytest.mark.parametrize(("measure", "ratio"), [("epochs", 2), ("iterations", 2), ("seconds", 6)])
def test_ratio_of_costs_is_between_means_over_seeds(measure, ratio):
    runs = [run(), run("slow", decade=3.5, pace=3), run("slow", decade=4.5, pace=3, seed=1)]
    found = verdict(runs, "ratio", measure=measure, at_least=1.9, at_most=2.1, **SIDES)
    assert found.measured == pytest.approx(ratio)
    assert found.verdict == (YES if ratio == 2 else NO)


@pytest.mark.parametrize(
    ("bounds", "expected"),
    [({"at_least": 2}, YES), ({"at_most": 2}, NO), ({"at_least": 3}, OPEN), ({"at_most": 3}, OPEN)],
)
def test_a_run_that_fell_short_bounds_the_ratio(bounds, expected):
    found = verdict([run(), run("slow", floor=1e-3)], "ratio", measure="epochs", **SIDES, **bounds)
    assert found.verdict == expected
    assert "over 2.5" in found.evidence  # 50 epochs spent, against 20


def test_a_claim_may_name_its_own_target_or_epoch():
    runs = [run(), run("slow", decade=4, floor=1e-6)]
    target = {"suboptimality": 1e-5}
    found = verdict(runs, "ratio", measure="epochs", target=target, at_least=1, **SIDES)
    assert found.measured == pytest.approx(2)
    found = verdict(runs, "ratio", measure="distance", epoch=8, at_least=1, **SIDES)
    assert found.measured == pytest.approx(100)


def test_a_ratio_pairs_runs_on_one_dataset_and_core_count():
    runs = [
        run(algorithm, decade=factor * decade, dataset=dataset, cores=cores)
        for dataset, cores, decade in (("a", 1, 0.5), ("a", 2, 1), ("b", 1, 2))
        for algorithm, factor in (("asaga", 1), ("slow", 2))
    ]
    found = verdict(runs, "ratio", measure="epochs", at_least=1, **SIDES)
    assert [case.measured for case in found.cases] == pytest.approx([2, 2, 2])


@pytest.mark.parametrize("many", [{"engine": "simulated"}, {"oversubscribed": True}])
def test_time_is_never_judged_on_cores_that_are_not_there(many):
    runs = [run(), run(cores=10, pace=0.1, **many)]
    found = verdict(runs, "reaches", measure="speedup", value=2, where={"cores": 10})
    assert (found.verdict, math.isnan(found.measured)) == (OPEN, True)
    assert (found.reason, found.evidence) == ("cores", "needs 10 real cores, and the machine has 4")


def test_every_value_that_a_claim_lists_must_have_run():
    found = verdict([run()], "reaches", value=1e-8, where={"algorithm": ["asaga", "iag"]})
    assert (found.verdict, found.evidence) == (
        OPEN,
        "the spec has no algorithm iag; choose from asaga",
    )


def test_speedups():
    runs = [run(), run(cores=4, pace=0.4), run(cores=10, decade=2.5, engine="simulated")]
    timed = verdict(runs, "reaches", measure="speedup", value=3, where={"cores": 4})
    assert (timed.verdict, timed.measured) == (NO, pytest.approx(2.5))
    counted = verdict(runs, "reaches", measure="iteration_speedup", value=3, where={"cores": 10})
    assert (counted.verdict, counted.measured) == (YES, pytest.approx(8))


def test_a_diverged_run_has_no_speedup():
    runs = [run(), run(cores=4, decade=-0.1)]
    assert verdict(runs, "reaches", measure="speedup", value=1, where={"cores": 4}).verdict == NO


def test_a_verdict_names_what_is_not_real():
    runs = [run(synthetic=True), run(synthetic=True, cores=8, engine="simulated")]
    found = verdict(runs, "reaches", value=1e-8)
    assert "generated data and partly simulated cores" in found.evidence
    sides = {"of": {"cores": 1}, "to": {"cores": 8}}
    assert "simulated" in verdict(runs, "ratio", measure="epochs", at_least=1, **sides).basis
    assert verdict([run()], "reaches", value=1e-8).basis == ""


def test_engine_auto_is_judged_on_the_real_run_where_there_are_both():
    runs = [run(cores=2), run(cores=2, engine="simulated", floor=1e-3)]
    assert verdict(runs, "reaches", {"engine": "auto"}, value=1e-8).verdict == YES
    assert verdict(runs, "reaches", value=1e-8).verdict == NO


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"direction": "falling"}, YES),
        ({"direction": "rising"}, NO),
        ({"at_least": -0.6, "at_most": -0.4}, YES),
        ({"at_most": -0.8}, NO),
    ],
)
def test_trend_over_an_option(keys, expected):
    runs = [
        run("icd", decade=4 / batch**0.5, options={"batch": batch}, label=f"ICD (batch={batch})")
        for batch in (16, 1, 4)
    ]
    found = verdict(runs, "trend", measure="epochs", over="batch", **keys)
    assert (found.verdict, found.measured) == (expected, pytest.approx(-0.5))


def test_a_direction_must_hold_at_every_step():
    runs = [run(cores=cores, decade=decade) for cores, decade in ((1, 1), (2, 4), (4, 3))]
    assert verdict(runs, "trend", measure="epochs", over="cores", direction="rising").verdict == NO


def test_trend_of_a_ratio_across_datasets():
    runs = [
        run(algorithm, decade=decade, dataset=str(delta), delta=delta)
        for delta in (0.25, 0.5, 1)
        for algorithm, decade in (("asaga", 1), ("slow", 1 / delta))
    ]
    found = verdict(runs, "trend", measure="epochs", over="delta", direction="falling", **SIDES)
    assert (found.verdict, found.measured) == (YES, pytest.approx(-1))


def test_the_wording_of_a_label_changes_no_verdict():
    def slope(name):
        runs = [
            run("icd", 4 / b, options={"batch": b}, label=name(b), base_label="ICD") for b in (1, 2)
        ]
        keys = {"over": "batch", "direction": "falling", "where": {"label": "ICD"}}
        return verdict(runs, "trend", measure="epochs", **keys).measured

    assert slope("ICD (batch={})".format) == slope("{} at a time".format) == pytest.approx(-1)


def test_real_and_simulated_cores_make_one_line_whatever_the_simulation():
    simulated = run(cores=8, decade=4, engine="simulated", simulation={"jitter": 0.5})
    found = verdict([run(), simulated], "trend", measure="epochs", over="cores", at_least=0)
    assert found.measured == pytest.approx(1 / 3)


def test_simulated_time_is_a_cost_and_never_seconds():
    runs = [run(cores=p, pace=pace, engine="simulated") for p, pace in ((1, 1), (8, 0.2))]
    eight = {"where": {"cores": 8}, "value": 4}
    found = verdict(runs, "reaches", measure="simulated_speedup", **eight)
    assert (found.verdict, found.measured) == (YES, pytest.approx(5))
    assert found.basis == "simulated cores"
    assert verdict(runs, "reaches", measure="simulated_time", **eight).measured == pytest.approx(
        4000
    )
    assert verdict(runs, "reaches", measure="speedup", **eight).reason == "cores"
    found = verdict([run()], "reaches", measure="simulated_time", value=1)
    assert (found.verdict, found.evidence) == (
        OPEN,
        "the runs that it selects have no simulated time",
    )


def test_a_step_is_each_configurations_best():
    decades = {(1, 1): 3, (1, 2): 2, (1, 4): 1, (4, 1): 3, (4, 2): 2, (4, 4): -1}
    runs = [run(cores=p, step_size=step, decade=decade) for (p, step), decade in decades.items()]
    found = verdict(runs, "reaches", measure="step_times_L", value=0.75)
    assert [(case.verdict, case.measured) for case in found.cases] == [(YES, 1), (NO, 0.5)]


def test_held_out_figures_are_plain_means_and_are_reached_from_above():
    runs = [run(held_out=0.0), run(held_out=0.2, seed=1), run(dataset="no test rows")]
    found = verdict(runs, "reaches", measure="test_error", value=0.15)
    assert (found.verdict, found.measured) == (YES, pytest.approx(0.1))
    found = verdict(runs, "reaches", measure="test_loss", value=0.15, epoch=2)
    assert (found.verdict, found.measured) == (NO, pytest.approx(0.2))


def test_an_overlap_without_samples_decides_nothing():
    found = verdict([run(cores=4, tau_max=math.nan)], "reaches", measure="tau_max", value=3)
    assert found.verdict == OPEN


GRADED = {"paper": {"grades": {"a": "paper", "b": "real data", "c": "stand-in"}}}


@pytest.mark.parametrize(
    ("spec", "datasets", "keys", "expected"),
    [
        (GRADED, "a", {"value": 1}, "reproduced"),
        (GRADED, "a", {"value": 1e-15}, "not reproduced"),
        (GRADED, "ab", {"value": 1}, "holds on other real data"),
        (GRADED, "abc", {"value": 1e-15}, "fails on a stand-in"),
        (GRADED, "a", {"value": 1e-15, "grade": "real data"}, "fails with our settings"),
        (GRADED, "ac", {"value": 1, "where": {"dataset": "a"}}, "reproduced"),
        ({}, "a", {"value": 1}, "holds"),
        ({}, "a", {"value": 1e-15}, "fails"),
    ],
)
def test_only_the_papers_grade_reproduces(spec, datasets, keys, expected):
    found = verdict([run(dataset=name) for name in datasets], "reaches", spec, **keys)
    assert (found.wording, found.verdict) == (expected, YES if keys["value"] == 1 else NO)
    assert totals([found, found]) == {expected: 2}


def test_a_claim_that_holds_in_part_says_where():
    runs = [run(cores=cores, floor=1e-3 * (cores == 8)) for cores in (1, 2, 8)]
    found = verdict(runs, "reaches", value=1e-8)
    assert found.summary.endswith("holds in 2 of 3 cases: all but rows: asaga, 8 cores")


def test_verdicts_of_every_release_are_stored_together(tmp_path):
    frozen = Path(__file__).parents[1] / "frozen/v1/reproduction/mai2017/figure-3/section.json"
    old = json.loads(frozen.read_text())["verdicts"][0]
    runs = [run(dataset="b", decade=decade, seed=i) for i, decade in enumerate((1, 2))]
    keys = {"measure": "epochs", "value": 16, "confidence": 0.9, "source": "Section 1"}
    found = verdict(runs, "reaches", GRADED, **keys)
    new = json.loads(json.dumps(dataclasses.asdict(found)))
    assert Verdict.from_data(new) == found
    write_claims(tmp_path, [old, new])
    first, second = pd.read_parquet(tmp_path / "claims.parquet").iloc
    assert first["verdict"] == old["verdict"]
    assert first[["grade", "reason", "source", "low", "high"]].isna().all()
    assert list(second[["grade", "reason", "source"]]) == ["real data", "noise", "Section 1"]
    assert second["low"] < second["measured"] < 16 < second["high"]


def test_one_point_is_no_trend():
    assert verdict([run()], "trend", measure="epochs", over="cores", at_least=0).verdict == OPEN


def test_a_folder_with_no_finished_run_decides_nothing():
    assert verdict([run(status="interrupted")], "reaches", value=1).verdict == OPEN


def test_a_misspelt_column_is_refused():
    with pytest.raises(InputError, match=r"It holds.*did you mean cores"):
        verdict([run()], "reaches", value=1, where={"core": 1})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": "reaches"}, "needs value"),
        ({"kind": "reaches", "value": 1, "over": "cores"}, "does not take over"),
        ({"kind": "stalls", "value": 1, "measure": "seconds"}, "suboptimality or distance"),
        ({"kind": "ratio", "measure": "epochs", **SIDES}, "at_least, at_most or both"),
        ({"kind": "ratio", "measure": "epochs", "at_least": 2, "at_most": 1, **SIDES}, "never"),
        ({"kind": "trend", "measure": "epochs", "over": "cores"}, "direction"),
        ({"kind": "reaches", "value": 1, "confidence": 95}, "a share such as 0.95"),
        ({"kind": "reaches", "value": 1, "control": {}}, "name a column"),
    ],
)
def test_a_claim_that_cannot_be_judged_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        ClaimSpec(claim="It holds", **keys)


def test_the_manuals_example(project):
    manual = (Path(__file__).parents[2] / "docs/claims.md").read_text()
    spec, printed = re.findall(r"```\w+\n(.*?)```", manual, re.S)[:2]
    Path("claims.yaml").write_text(spec)
    found = " ".join(project("run", "claims.yaml").stdout.split())
    assert all(line.removesuffix("...") in found for line in printed.splitlines())
