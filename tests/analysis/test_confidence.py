"""Claims judged by an interval, and against a control."""

import math
import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from asyncopt_cli.analysis.claims.interval import Term, estimate
from asyncopt_cli.analysis.claims.judge import judge, undecided_runs
from asyncopt_cli.analysis.seeds import Sample
from tests.analysis.judging import NO, OPEN, YES, folder, seeds, verdict
from tests.analysis.made_up import run

SLOWER = {"kind": "ratio", "measure": "epochs", "confidence": 0.95}
SLOWER |= {"of": {"algorithm": "slow"}, "to": {"algorithm": "asaga"}}


def term(weight, logs, first_seed=0, cap=math.inf):
    """A row of `logs` per instance, and a column per seed. Runs are cut off at `cap`."""
    samples = (
        Sample("", first_seed + seed, instance, min(value, cap), value if value < cap else math.inf)
        for (instance, seed), value in np.ndenumerate(np.exp(np.atleast_2d(logs)))
    )
    return Term(weight, tuple(samples))


def paired(rng):
    shared = rng.normal(size=3)
    return [term(1, shared + rng.normal(0.3, 0.1, 3)), term(-1, shared + rng.normal(0, 0.2, 3))]


def nested(rng):
    """Instances differ far more than seeds, so 5 instances of 4 seeds are not 20 samples."""
    return [term(1, rng.normal(0.3, 0.5, (5, 1)) + rng.normal(0, 0.05, (5, 4)))]


def slope(rng):
    x = np.log([1, 2, 8])
    weights, shared = (x - x.mean()) / (3 * x.var()), rng.normal(size=4)
    lines = 0.3 * x[:, None] + shared + rng.normal(0, 0.2, (3, 4))
    return list(map(term, weights, lines))


def unpaired(rng):
    return [term(1, rng.normal(0.3, 0.5, 3)), term(-1, rng.normal(0, 0.1, 6), first_seed=10)]


def cut_off(rng):
    return [term(1, rng.normal(0.3, 0.3, 4), cap=1.5), term(-1, rng.normal(0, 0.1, 4))]


@pytest.mark.parametrize(
    ("draw", "most"),
    [(paired, 0.93), (nested, 0.93), (slope, 0.93), (unpaired, 0.97), (cut_off, 1)],
)
def test_an_interval_covers_the_truth_as_often_as_it_says(draw, most):
    rng = np.random.default_rng(0)
    found = [estimate(draw(rng), 0.9) for _ in range(1000)]
    covered = np.mean([each.low <= 0.3 <= each.high for each in found])
    assert 0.87 <= covered <= most  # three standard errors are 0.028


def test_a_ratio_has_the_interval_of_a_paired_t_test():
    fast, slow = [1, 2, 3, 1.5], [1.3, 2.5, 4.1, 1.8]
    found = verdict(seeds("asaga", fast) + seeds("slow", slow), **SLOWER, at_least=1.1)
    expected = stats.ttest_rel(np.log(slow), np.log(fast)).confidence_interval(0.95)
    assert (found.low, found.high) == pytest.approx(np.exp(expected))
    assert (found.verdict, found.reason) == (YES, None)
    assert found.measured == pytest.approx(stats.gmean(slow) / stats.gmean(fast))
    assert "95% interval 1.17 to 1.4, over 4 seeds" in found.summary


@pytest.mark.parametrize(("slow", "by_means"), [([2], YES), ([2, 3], YES), ([0.7, 1.1, 0.9], NO)])
def test_noise_decides_nothing_and_asks_for_seeds(slow, by_means):
    runs = seeds("asaga", [1] * len(slow)) + seeds("slow", slow)
    noisy = folder([*runs, run("other")], **SLOWER, at_least=1)
    [found] = judge(noisy)
    assert (found.verdict, found.wording) == (OPEN, "not testable (noise)")
    assert found.low < 1 < found.high
    assert undecided_runs(noisy) == set(map(str, range(len(runs))))
    plain = folder(runs, **SLOWER | {"confidence": None}, at_least=1)
    assert (judge(plain)[0].verdict, undecided_runs(plain)) == (by_means, set())


def test_a_claim_that_has_failed_asks_for_no_seeds():
    runs = seeds("asaga", [1, 1]) + seeds("slow", [0.9, 1.2])
    runs += seeds("asaga", [1, 1], dataset="b") + seeds("slow", [0.5, 0.5], dataset="b")
    failed = folder(runs, **SLOWER, at_least=1)
    assert (judge(failed)[0].verdict, undecided_runs(failed)) == (NO, set())


def test_many_cases_do_not_make_a_false_failure_likelier():
    def on(dataset, slow):
        return seeds("asaga", [1, 1, 1], dataset=dataset) + seeds("slow", slow, dataset=dataset)

    runs = on("a", [0.86, 0.9, 0.93])
    assert verdict(runs, **SLOWER, at_least=1).verdict == NO
    found = verdict(runs + on("b", [2, 2, 2]) + on("c", [2, 2, 2]), **SLOWER, at_least=1)
    assert (found.verdict, found.reason) == (OPEN, "noise")
    assert "holds on b and c" in found.summary


def test_instances_are_one_case_and_its_samples_each_at_its_own_step():
    runs = [
        run(name, decade, seed=seed, step_size=1 + i, **dataset)
        for i, lead in enumerate([0.9, 1.3, 1.2])
        for dataset in [{"dataset": f"g (seed={i})", "base_dataset": "g", "data_seed": i}]
        for name, decade in (("asaga", 1), ("slow", lead))
        for seed in range(4)
    ]
    found = verdict(runs, **SLOWER, at_least=1, where={"dataset": "g"})
    assert ([case.dataset for case in found.cases], found.reason) == (["g"], "noise")
    expected = stats.ttest_1samp(np.log([0.9, 1.3, 1.2]), 0).confidence_interval()
    assert (found.low, found.high) == pytest.approx(np.exp(expected))
    assert "over 3 instances" in found.summary


@pytest.mark.parametrize(
    ("bound", "expected", "reason"),
    [
        ({"at_least": 2}, YES, None),
        ({"at_most": 2}, NO, None),
        ({"at_least": 2.45}, OPEN, "noise"),
        ({"at_least": 3}, OPEN, "budget"),
    ],
)
def test_runs_that_miss_the_target_stay_bounds(bound, expected, reason):
    runs = seeds("asaga", [1.9, 2, 2.1]) + seeds("slow", [2, 2, 2], floor=1e-3)
    found = verdict(runs, **SLOWER, **bound)
    assert (found.verdict, found.reason, found.high) == (expected, reason, math.inf)


def test_a_seed_that_diverges_makes_the_mean_infinite():
    runs = seeds("asaga", [1, 1, 1]) + seeds("slow", [1, 1, -1])
    assert verdict(runs, **SLOWER, at_most=2).verdict == NO


def test_runs_that_stop_at_the_value_have_reached_it():
    claim = {"kind": "reaches", "value": 1e-10, "confidence": 0.95}
    assert verdict(seeds("asaga", [1, 0.71, 0.37]), **claim).verdict == YES
    assert verdict(seeds("asaga", [1]), **claim).reason == "noise"


def test_a_stall_is_judged_over_the_seeds():
    claim = {"kind": "stalls", "value": 1e-5, "confidence": 0.95}
    high, near = (
        [run(seed=i, floor=level * k) for i, k in enumerate((1, 2, 3))] for level in (1e-3, 1e-5)
    )
    assert (verdict(high, **claim).verdict, verdict(near, **claim).reason) == (YES, "noise")


def test_a_speedup_counts_the_noise_of_its_baseline():
    claim = {"kind": "reaches", "value": 3, "where": {"cores": 4}, "confidence": 0.95}
    for measure, engine in (("speedup", "threads"), ("iteration_speedup", "simulated")):
        many = seeds("asaga", [2, 2, 2], cores=4, pace=0.25, engine=engine)
        steady = verdict(many + seeds("asaga", [2, 2, 2]), measure=measure, **claim)
        assert (steady.verdict, steady.measured) == (YES, 4)
        noisy = folder(many + seeds("asaga", [1, 2, 4]), measure=measure, **claim)
        assert len(undecided_runs(noisy)) == 6


TREND = {"kind": "trend", "measure": "epochs", "over": "cores", "confidence": 0.95}


def line(decades, **columns):
    return [
        each
        for cores, decade in decades.items()
        for each in seeds("asaga", [decade, decade * (1 + cores / 1000)], cores=cores, **columns)
    ]


def test_a_trend_goes_by_its_slope():
    decades = {1: 1, 2: 1.9, 4: 1.8, 8: 4}
    found = verdict(line(decades), **TREND, direction="rising")
    fitted = np.polyfit(np.log(list(decades)), np.log(list(decades.values())), 1)[0]
    assert (found.verdict, found.measured) == (YES, pytest.approx(fitted, abs=0.01))
    assert verdict(line(decades), **TREND, direction="falling").verdict == NO


@pytest.mark.parametrize("direction", ["rising", "falling"])
def test_a_flat_line_has_no_direction(direction):
    runs = [each for cores in (1, 3, 7) for each in seeds("asaga", [1.1, 1.7], cores=cores)]
    assert verdict(runs, **TREND, direction=direction).verdict == NO


def test_a_point_that_misses_the_target_bounds_the_slope():
    runs = line({1: 1}) + line({4: 1}, floor=1e-3)
    found = verdict(runs, **TREND, at_most=0.5)
    assert (found.verdict, found.measured) == (NO, pytest.approx(math.log(5, 4), abs=0.01))


def test_a_direction_may_start_from_a_delay_of_zero():
    runs = [
        each
        for delay in (0, 10, 1000)
        for each in seeds(
            "asaga", [1 + delay / 500] * 2, engine="simulated", simulation={"delay": delay}
        )
    ]
    found = verdict([run(), *runs], **TREND | {"over": "simulation.delay"}, direction="rising")
    assert (found.verdict, found.basis) == (YES, "simulated cores")


ALIKE = {"kind": "ratio", "measure": "epochs", "of": {"cores": 4}, "to": {"cores": 1}}
ALIKE |= {"at_most": 1.25}


@pytest.mark.parametrize(
    ("own", "control", "expected", "words"),
    [
        (2, {"decade": 4}, (YES, None), "On the control, where it must fail: rows: asaga, 99"),
        (2, {"decade": -1}, (YES, None), "diverged"),
        (2, {"decade": 2.1}, (OPEN, "control"), "it holds on the control too"),
        (2, {"decade": 4, "budget": 22}, (OPEN, "control"), "control undecided"),
        (2, {"status": "interrupted"}, (OPEN, "control"), "1 of its 2 runs: interrupted"),
        (3, {"decade": 2.1}, (NO, None), "1.5×"),
    ],
)
def test_a_pass_counts_only_if_the_control_fails(own, control, expected, words):
    runs = [run(), run(cores=4, decade=own), run(cores=99, **control)]
    found = verdict(runs, **ALIKE, control={"cores": 99})
    assert (found.verdict, found.reason) == expected
    assert words in found.evidence


def test_a_control_is_no_case_of_the_claim_and_has_its_own_baseline():
    runs = [run(), run(cores=4)]
    runs += [run(label="Bold", decade=1), run(label="Bold", cores=4, decade=2)]
    found = verdict(runs, **ALIKE, control={"label": "Bold"})
    assert (found.verdict, len(found.cases)) == (YES, 1)
    assert found.evidence.endswith("Bold, 4 cores: 2×")


def test_the_control_must_fail_on_each_dataset():
    runs = [
        run(dataset=dataset, cores=cores, decade=decade if cores == 99 else 2)
        for dataset, decade in (("sparse", 4), ("dense", 2))
        for cores in (1, 4, 99)
    ]
    found = verdict(runs, **ALIKE, control={"cores": 99})
    assert [case.reason for case in found.cases] == [None, "control"]
    assert "holds on sparse" in found.summary


def test_a_noisy_control_is_no_pass_and_gets_seeds():
    runs = seeds("asaga", [2, 2]) + seeds("asaga", [2, 2], cores=4)
    noisy = folder(
        runs + seeds("asaga", [3, 4], cores=99), **ALIKE, control={"cores": 99}, confidence=0.95
    )
    assert (judge(noisy)[0].reason, undecided_runs(noisy)) == ("control", {"0", "1", "4", "5"})


def test_a_value_under_the_stopping_level_has_a_real_interval():
    def stopped(errors):
        runs = seeds("asaga", [1] * len(errors))
        return [
            (row | {"suboptimality": e}, *rest)
            for (row, *rest), e in zip(runs, errors, strict=True)
        ]

    errors = [2e-11, 4e-11]
    found = verdict(stopped(errors), "reaches", value=5e-11, confidence=0.95)
    expected = stats.ttest_1samp(np.log(errors), 0).confidence_interval()
    assert (found.reason, found.low, found.high) == ("noise", *map(pytest.approx, np.exp(expected)))


@pytest.mark.parametrize(
    ("measure", "column"), [("tau_max", "tau_max"), ("test_error", "held_out")]
)
def test_seeds_that_tie_by_chance_decide_nothing_near_the_threshold(measure, column):
    unit = 1 if measure == "tau_max" else 0.01
    runs = [*seeds("asaga", [1, 1], **{column: 7 * unit}), run("other", **{column: 8 * unit})]
    claim = {"measure": measure, "where": {"algorithm": "asaga"}, "confidence": 0.95}
    assert verdict(runs, "reaches", value=7.3 * unit, **claim).reason == "noise"
    assert verdict(runs, "reaches", value=100 * unit, **claim).reason is None


@pytest.mark.parametrize("order", [1, -1])
def test_a_stall_does_not_go_by_the_first_seed(order):
    runs = [run(floor=1e-4), run(seed=1, decade=12), run(seed=2, decade=12)]
    assert verdict(runs[::order], "stalls", value=1e-8).reason == "budget"


LAWS = {  # a draw, and the step in which it moves
    "log-normal": (lambda rng, size: rng.lognormal(0, 0.5, size), 0),
    "small counts, which often tie": (lambda rng, size: 5.0 + rng.binomial(2, 0.2, size), 1),
    "errors just under": (lambda rng, size: 10 ** -rng.uniform(0, 1, size), 0),
    "exponential": (lambda rng, size: rng.exponential(1, size), 0),
    "Pareto": (lambda rng, size: 1 + rng.pareto(3, size), 0),
}


@pytest.mark.parametrize("law", LAWS)
def test_the_manuals_error_rates(law):
    """With the truth on the threshold: how often each side's verdict is given, at worst."""
    manual = (Path(__file__).parents[2] / "docs/claims.md").read_text("utf-8")
    stated = re.search(rf"^\| {law}[^|]*\| ([\d.]+)% \| ([\d.]+)% \|", manual, re.M | re.I)
    (draw, resolution), rng, trials = LAWS[law], np.random.default_rng(0), 800
    truth, sides = np.log(draw(rng, 10**6)).mean(), np.zeros((trials, 3))
    for trial, logs in enumerate(np.log(draw(rng, (trials, 8)))):
        looks = (estimate([term(1, logs[:count])], 0.95, resolution) for count in (2, 4, 8))
        sides[trial] = [int(each.low > truth) - int(each.high < truth) for each in looks]
    first = sides[np.arange(trials), np.argmax(sides != 0, axis=1)]
    rates = [
        max((found == side).mean(axis=0).max() for side in (1, -1)) for found in (sides, first)
    ]
    for rate, said in zip(rates, map(float, stated.groups()), strict=True):
        assert rate == pytest.approx(said / 100, abs=3 * math.sqrt(max(said, 1) / 100 / trials))
