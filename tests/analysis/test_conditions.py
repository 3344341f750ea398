"""What a busy, changing or different machine does to claims and tables."""

import math

import pytest

from asyncopt_cli.analysis.claims.judge import judge, undecided_runs
from asyncopt_cli.analysis.conditions import marks
from asyncopt_cli.analysis.speedup import speedups
from asyncopt_cli.analysis.summary import over_seeds
from tests.analysis.judging import NO, OPEN, YES, folder, seeds, verdict
from tests.analysis.made_up import results, run

SPEEDUP = {"kind": "reaches", "measure": "speedup", "value": 1.5, "where": {"cores": 2}}
FASTER = {"kind": "ratio", "measure": "seconds", "of": {"cores": 1}, "to": {"cores": 2}}
FASTER |= {"at_least": 1.5}
FALLING = {"kind": "trend", "measure": "seconds", "over": "cores", "direction": "falling"}


def table(*runs):
    made = results(*runs)
    return speedups(made.runs, made.traces)


@pytest.mark.parametrize("claim", [SPEEDUP, FASTER, FALLING])
@pytest.mark.parametrize(("pace", "undisturbed"), [(0.5, YES), (2, NO)])
def test_a_disturbed_run_never_decides_a_claim_on_time(claim, pace, undisturbed):
    for disturbed in (None, 1, 2):
        runs = [run(cores=p, pace=s, disturbed=p == disturbed) for p, s in ((1, 1), (2, pace))]
        found = verdict(runs, **claim)
        assert (found.verdict, found.reason) == (
            (OPEN, "noise") if disturbed else (undisturbed, None)
        )
        assert ("other work on the machine" in found.summary) == bool(disturbed)


def test_an_interval_leaves_disturbed_runs_out():
    alone, quick = seeds("asaga", [2] * 3), seeds("asaga", [2, 2], cores=2, pace=0.5)
    slowed = run(cores=2, seed=2, pace=9, disturbed=True)
    found = verdict([*alone, *quick, slowed], **FASTER, confidence=0.95)
    assert (found.verdict, found.measured) == (YES, 2)
    assert "without 1 run that other work disturbed" in found.evidence
    busy = folder([*alone, slowed], **FASTER, confidence=0.95)
    assert undecided_runs(busy) == set()  # more runs on a busy machine would be wasted


def test_disturbed_threads_give_way_to_their_simulated_twins():
    claim = {"kind": "stalls", "value": 1e-8, "confidence": 0.95}
    real = seeds("asaga", [2, 2], cores=2, disturbed=True, replays=False)
    twins = seeds("asaga", [2, 2], cores=2, engine="simulated", floor=1e-3, replays=True)
    assert verdict(real, **claim).reason == "noise"
    assert verdict(real + twins, spec={"engine": "auto"}, **claim).verdict == YES
    assert verdict(seeds("asaga", [2, 2], disturbed=True, replays=True), **claim).verdict == NO


@pytest.mark.parametrize("claim", [SPEEDUP, FASTER, FALLING])
def test_times_of_two_machines_are_never_compared(claim):
    runs = [run(machine_id="a"), run(cores=2, pace=0.5, machine_id="b")]
    assert verdict(runs, **claim).verdict == OPEN
    assert math.isnan(table(*runs)["speedup"][1])
    assert verdict(runs, **FASTER | {"measure": "epochs", "at_least": 1}).verdict == YES


@pytest.mark.parametrize(("after", "spans"), [(45, False), (170, True)])
def test_a_comparison_says_when_it_spans_handoff_states(after, spans):
    runs = [run(), run(cores=2, pace=0.5, handoff_before_ns=35, handoff_after_ns=after)]
    runs += [run(cores=40, handoff_before_ns=300, handoff_after_ns=310)]
    assert list(table(*runs)["spans_handoff"]) == [False, spans, False]
    assert ("handoff time changed" in verdict(runs, **FALLING).evidence) == spans


def test_a_row_bears_the_marks_of_its_runs_and_its_baseline():
    runs = [
        run(old_code=True),
        run(cores=2, shared_core=True),
        run(cores=2, seed=1, disturbed=True),
    ]
    rows = table(*runs).to_dict("records")
    assert list(map(marks, rows)) == [["old code"], ["disturbed", "shared core", "old code"]]
    rows = over_seeds(results(*runs).runs).to_dict("records")
    assert list(map(marks, rows)) == [["old code"], ["disturbed", "shared core"]]


def test_the_median_speedup_ignores_one_slow_seed():
    paces = enumerate((0.5, 0.5, 5))
    found = table(run(), *(run(cores=2, seed=seed, pace=pace) for seed, pace in paces)).iloc[1]
    assert (found["speedup"], found["speedup_median"]) == pytest.approx((0.5, 2))


def test_runs_can_be_selected_by_a_flag_that_may_be_null():
    runs = [run(disturbed=False), run(seed=1, disturbed=True, floor=1), run(seed=2, floor=1)]
    made = folder(runs, kind="reaches", value=1e-8, where={"disturbed": False})
    made.runs["disturbed"] = made.runs["disturbed"].astype("boolean")
    assert judge(made)[0].verdict == YES
