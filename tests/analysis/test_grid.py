"""Which runs belong together, and which cases a claim has, on the grids of real specs."""

import dataclasses
import json
import random
from pathlib import Path

import pytest

from asyncopt_cli import Results
from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.analysis.series import described
from asyncopt_cli.analysis.speedup import speedups
from asyncopt_cli.analysis.summary import over_seeds
from asyncopt_cli.spec.loading import spec_from_mapping
from asyncopt_cli.store.configuration import encoded
from tests.analysis.from_grid import cells_of, made_up, results_of
from tests.analysis.judging import NO, OPEN, YES

BASE = {"dataset": "gaussian", "problem": {"loss": "squared"}, "engine": "simulated"}
EPOCHS = {"claim": "It holds", "kind": "ratio", "measure": "epochs", "at_least": 1}


def made(spec, run=made_up, lost=lambda cell: False):
    experiment = spec_from_mapping(BASE | spec, Path("spec"))
    cells = cells_of(experiment, "run")
    runs = [run(cell) for cell in cells if not lost(cell)]
    return results_of(experiment.resolved(), runs, list(filter(lost, cells)))


def verdict(spec, claim, *rest, **keys):
    [found] = judge(made(spec | {"claims": [claim]}, *rest, **keys))
    return found


def costing(**costs):
    """By the method's name, a cost or a function of the cores."""

    def run(cell):
        cost = costs.get(cell.method.name.replace("-", "_"), 1)
        return made_up(cell, cost(cell.settings.cores) if callable(cost) else cost)

    return run


THREE = {"algorithm": ["hogwild", "asaga", "kromagnon"], "cores": [2, 4]}
BOTH = EPOCHS | {"of": {"algorithm": "hogwild"}, "to": {"algorithm": ["asaga", "kromagnon"]}}


@pytest.mark.parametrize("slow", ["asaga", "kromagnon"])
def test_each_method_that_the_other_side_lists_is_a_case(slow):
    assert len(verdict(THREE, BOTH, costing(hogwild=2)).cases) == 4
    assert verdict(THREE, BOTH, costing(hogwild=2, **{slow: 1000})).verdict == NO


def test_a_tuned_step_that_agrees_by_chance_pairs_nothing():
    delays = {"algorithm": ["hogwild", "asaga"], "simulation": {"delay": [1, 2]}}
    experiment = spec_from_mapping(
        BASE | delays | {"claims": [BOTH | {"to": {"algorithm": "asaga"}}]}, Path("spec")
    )

    def run(cell):
        delay, first = cell.settings.simulation.delay, cell.method.name == "hogwild"
        step = float(delay if first else 3 - delay)  # that of the other method at the other delay
        keys = encoded(cell.configuration | {"step_size": step})
        return made_up(cell, 10**delay * (1 + first), step_size=step, configuration=keys)

    [found] = judge(results_of(experiment.resolved(), list(map(run, cells_of(experiment)))))
    assert [case.measured for case in found.cases] == pytest.approx([2, 2])


def test_a_trend_of_such_a_ratio_has_a_line_for_each():
    claim = BOTH | {"kind": "trend", "over": "cores", "direction": "rising", "at_least": None}
    run = costing(asaga=lambda cores: cores**0.1, kromagnon=lambda cores: cores**-2.0)
    assert [case.verdict for case in verdict(THREE, claim, run).cases] == [NO, YES]


def test_a_list_that_both_sides_give_is_paired_and_not_crossed():
    sides = {side: BOTH[side] | {"cores": [2, 4]} for side in ("of", "to")}
    run = costing(**dict.fromkeys(("hogwild", "asaga", "kromagnon"), lambda cores: cores))
    assert verdict(THREE, BOTH | sides, run).verdict == YES


def test_a_listed_count_with_no_counterpart_is_a_case_too():
    spec = {"algorithm": ["hogwild", {"name": "asaga", "cores": 2}], "cores": [2, 4]}
    claim = EPOCHS | {"of": {"algorithm": "hogwild", "cores": [2, 4]}, "to": {"algorithm": "asaga"}}
    spec["algorithm"][1]["datasets"] = "a"
    spec["dataset"] = [{"name": "gaussian", "label": label} for label in "ab"]
    claim["where"] = {"dataset": ["a", "b"]}
    assert verdict(spec, claim).verdict == OPEN


@pytest.mark.parametrize("how", ["missing", "failed", "interrupted"])
def test_a_claim_that_fails_does_not_hold_once_the_run_that_fails_it_is_gone(how):
    spec = {
        "algorithm": "asaga",
        "dataset": {"name": "gaussian", "rows": [50, 60]},
        "seeds": [0, 1],
    }
    claim = {"claim": "It holds", "kind": "reaches", "value": 1e-8}

    def bad(cell):
        return cell.instance.source.rows == 60 and cell.settings.seed == 1

    def run(cell, **columns):
        return made_up(cell, level=1e6, **columns) if bad(cell) else made_up(cell)

    assert verdict(spec, claim, run).verdict == NO
    gone = bad if how == "missing" else lambda cell: False
    found = verdict(spec, claim, lambda cell: run(cell, status=how), lost=gone)
    assert [case.verdict for case in found.cases] == [YES, OPEN]


def test_a_speedup_waits_for_a_baseline_that_is_absent():
    spec = {"algorithm": "asaga", "cores": [1, 4], "step_size": [1, 2], "engine": "threads"}
    claim = {"claim": "It holds", "kind": "reaches", "measure": "speedup", "value": 2}
    claim["where"] = {"cores": 4}

    def run(cell):
        return made_up(cell, 1 if cell.settings.cores == 4 or cell.step == 2 else 10)

    assert verdict(spec, claim, run).verdict == NO
    best_alone = lambda cell: cell.settings.cores == 1 and cell.step == 2  # noqa: E731
    assert verdict(spec, claim, run, lost=best_alone).verdict == OPEN


def test_a_fixed_delay_has_no_speedup_and_says_nothing_of_the_cores():
    spec = {"algorithm": "asaga", "cores": [1, 10000], "simulation": {"delay": 10}}
    results = made(spec)
    assert speedups(results.runs, results.traces).empty
    gain = {"claim": "It holds", "kind": "reaches", "measure": "iteration_speedup", "value": 9000}
    assert verdict(spec, gain | {"where": {"cores": 10000}}).reason == "cores"
    assert verdict(spec, EPOCHS | {"of": {"cores": 1}, "to": {"cores": 10000}}).reason == "cores"


def test_threads_that_take_turns_have_no_speedup_in_iterations():
    spec = {"algorithm": "asaga", "cores": [1, 128], "engine": "threads"}
    claim = {"claim": "It holds", "kind": "reaches", "measure": "iteration_speedup", "value": 100}
    assert verdict(spec, claim | {"where": {"cores": 128}}).verdict == OPEN


def test_only_physical_cores_decide_a_claim_on_time():
    spec = {"algorithm": "asaga", "cores": [1, 10], "engine": "threads"}
    claim = EPOCHS | {"measure": "seconds", "of": {"cores": 1}, "to": {"cores": 10}}
    assert verdict(spec, claim).verdict == YES
    found = verdict(spec, claim, lambda cell: made_up(cell, physical_cores=6))
    assert (found.reason, found.evidence) == ("cores", "needs 10 real cores, and the machine has 6")


@pytest.mark.parametrize(
    ("other", "per", "expected"),
    [
        ("asaga", None, OPEN),
        ("asaga", "message", OPEN),
        ("asaga", "row", YES),
        ({"name": "iag", "block": 1}, None, OPEN),
        ({"name": "iag", "block": 1}, "message", YES),
        ({"name": "iag", "block": 100}, None, YES),
    ],
)
def test_simulated_times_are_never_compared_across_units(other, per, expected):
    spec = {"algorithm": [other, {"name": "adsaga", "block": 100}]}
    spec |= {"cluster": {"per": per}} if per else {}
    claim = EPOCHS | {"measure": "simulated_time", "to": {"algorithm": "adsaga"}}
    claim["of"] = {"algorithm": other["name"] if isinstance(other, dict) else other}
    found = verdict(spec, claim, lambda cell: made_up(cell, details=json.dumps(cell.options)))
    assert found.verdict == expected
    assert ("cluster.per" in found.evidence) == (expected == OPEN)


def test_costs_to_two_targets_are_two_series_and_have_no_ratio():
    targets = [{"suboptimality": 1e-4}, {"distance": 1e-4}]
    table = over_seeds(made({"algorithm": "asaga", "target": targets}).runs)
    assert (list(table["seeds"]), table["label"].nunique()) == ([1, 1], 2)
    spec = {"algorithm": [{"name": "hogwild", "target": {"suboptimality": 1e-2}}, "asaga"]}
    claim = EPOCHS | {"of": {"algorithm": "asaga"}, "to": {"algorithm": "hogwild"}}
    assert verdict(spec, claim).reason == "units"
    assert verdict(spec, claim | {"target": {"suboptimality": 1e-2}}).measured == 1


@pytest.mark.parametrize(
    "second", [{"name": "hogwild"}, {"step_size": 2}, {"stop": {"epochs": 7}}, {"tau": 3}]
)
def test_two_entries_with_one_label_are_both_shown(second):
    first = {"name": "asaga", "label": "Mine"}
    results = made({"algorithm": [first, first | second]}, lambda c: made_up(c, 100 + c.position))
    assert results.runs["label"].nunique() == 2
    table = Results(**vars(results)).table(y="epochs", x="cores").splitlines()
    assert len(table[2].split("|")) == 5  # the cores, and a column for each


def test_a_papers_claim_does_not_fail_for_a_budget_that_we_chose():
    def falling(cell):
        row, trace = made_up(cell)
        errors = trace["suboptimality"] ** 0.4
        return row | {"status": "budget", "suboptimality": errors[-1]}, trace | {
            "suboptimality": errors
        }

    spec, claim = {"algorithm": "asaga"}, {"claim": "It holds", "kind": "reaches", "value": 1e-10}
    paper = spec | {"paper": {"title": "A", "says": "B"}}
    assert verdict(spec, claim, falling).verdict == NO
    assert verdict(paper, claim, falling).reason == "budget"
    assert verdict(paper, claim, lambda cell: made_up(cell, level=1e-3)).verdict == NO


def test_a_claim_on_the_best_case_needs_one():
    claim = BOTH | {"best": True}
    assert verdict(THREE, claim, costing(asaga=2)).verdict == YES
    assert verdict(THREE, claim, costing(asaga=2, kromagnon=2)).verdict == NO


AXES = {
    "cores": [1, 2, 8],
    "step_size": [1, 2, "1/L"],
    "writes": ["atomic", "plain"],
    "sampling": ["uniform", "shuffle"],
    "tau": [1, 3],
    "engine": ["threads", "simulated"],
    "simulation": [{"jitter": 0.2}, {"straggle": 0.2}, {"speeds": [1, 2]}],
    "stop": [{"epochs": 5}, {"epochs": 6}, {"distance": 1e-4}, {"checkpoints_per_epoch": 2}],
    "target": [{"suboptimality": 1e-4}, {"distance": 1e-4}, {"distance": 1e-3}],
}
METHODS = [
    {"name": "asaga"},
    {"name": "kromagnon", "round_length": ["n", "2n"]},
    {"name": "hogwild"},
    {"name": "asaga"},
]


def random_spec(rng, labels):
    def keys(count):
        return {k: rng.sample(AXES[k], rng.choice([1, 2])) for k in rng.sample(list(AXES), count)}

    entries = [
        method | keys(2) | {"label": label} for method, label in zip(METHODS, labels, strict=True)
    ]
    data = rng.choice([{"rows": [50, 60]}, {"seed": [0, 1]}, {"problem": {"l2": [0.1, 0.2]}}])
    sides = {"of": {"algorithm": "asaga"}, "to": {"algorithm": ["hogwild", "kromagnon"]}}
    read = {"claim": "It holds", "measure": "epochs", "target": {"distance": 1e-3}}
    claims = [
        read | sides | {"kind": "ratio", "at_least": 0.2},
        read | {"kind": "trend", "over": "cores", "at_most": 1, "confidence": 0.8},
        read | {"kind": "reaches", "measure": "iteration_speedup", "value": 0.5},
    ]
    shared = {"dataset": {"name": "gaussian", **data}, "cores": [1, 2], "seeds": [0, 1]}
    return shared | {"algorithm": entries, "claims": claims}


def by_chance(cell):
    """A cost that the cell's keys decide, and not its label or its place."""
    return made_up(cell, 1 + random.Random(f"{cell.key()} {cell.location}").random())


def outcomes(results):
    return [
        (v.verdict, sorted(str((c.verdict, round(c.measured, 9))) for c in v.cases))
        for v in judge(results)
    ]


@pytest.mark.parametrize("seed", range(8))
def test_only_seeds_share_a_series_and_no_verdict_follows_labels_or_order(seed):
    spec = random_spec(random.Random(seed), "AAAA")
    results = made(spec, by_chance)
    cells = cells_of(spec_from_mapping(BASE | spec, Path("spec")), "run")
    members = {}
    for cell, series in zip(cells, described(results.runs)["series"], strict=True):
        members.setdefault(series, []).append(cell)
    for first, second in members.values():
        assert (first.settings.seed, second.settings.seed) == (0, 1)
        assert first.key("seed") == second.key("seed")
        assert (first.location, first.instance.label) == (second.location, second.instance.label)

    relabelled = made(random_spec(random.Random(seed), "ABCD"), by_chance)
    shuffled = relabelled.runs.sample(frac=1, random_state=seed)
    assert outcomes(dataclasses.replace(relabelled, runs=shuffled)) == outcomes(results)
