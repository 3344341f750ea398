"""Races at a fixed simulated time, and the tuning that they need."""

from pathlib import Path

import numpy as np
import pytest

from asyncopt_cli import run, sweep
from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.analysis.summary import best_steps, doubts
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.execution.tune.search import plan
from asyncopt_cli.spec.loading import spec_from_mapping
from tests.analysis import made_up

RACE = {
    "dataset": {"name": "gaussian", "rows": 40, "features": 4},
    "problem": {"loss": "squared"},
    "algorithm": ["async-sgd", "minibatch-sgd"],
    "cores": 10,
    "cluster": {"partition": "shared", "slowdown": "i"},
}
AHEAD = {"claim": "It wins", "kind": "ratio", "measure": "suboptimality", "at_most": 1e9}
AHEAD |= {"of": {"algorithm": "async-sgd"}, "to": {"algorithm": "minibatch-sgd"}}


def test_every_method_gets_the_same_time_and_can_be_read_at_an_earlier_one():
    claims = [AHEAD | {"time": 1000}, AHEAD | {"time": 30}]
    results = run(RACE | {"stop": {"simulated_time": 2000, "checkpoints": 10}, "claims": claims})
    assert set(zip(results.runs["simulated_time"], results.runs["ended_by"], strict=True)) == {
        (2000, "simulated_time")
    }
    assert results.runs["epochs"].max() > 100
    halfway = run(RACE | {"stop": {"simulated_time": 1000}}).runs["suboptimality"]
    read, too_early = judge(results)
    assert read.measured == pytest.approx(halfway[0] / halfway[1])
    assert (too_early.reason, "stop.checkpoints" in too_early.evidence) == ("budget", True)


def test_runs_that_end_at_different_times_are_said_to(project):
    project.spec(
        **RACE, step_size="auto", stop={"simulated_time": 500, "epochs": 10}, claims=[AHEAD]
    )
    printed = project("run", "spec.yaml")
    assert "ended at different simulated times" in printed.stderr
    assert "ended at different simulated times" in printed.stdout.partition("Claim")[2]


def searched(error, **keys):
    """The search for ringmaster's step, where a trial ends at `error(step, threshold, seed)`."""
    spec = RACE | {"algorithm": {"name": "ringmaster", "threshold": [1, 4, 16]}}
    spec |= {"search": {"by": "objective", "options": "threshold"}} | keys
    [cells] = expand(spec_from_mapping(spec, Path("spec")), protocol="sweep")
    [search], tried = plan(cells)[0], []

    def step_of(cell):
        return 1.0 if cell.step == "auto" else float(str(cell.step).removesuffix("/L"))

    trials = search.trials(step_of, lambda row: row["objective"])
    batch = next(trials)
    while True:
        asked = [(step_of(c), c.options["threshold"], c.settings.seed) for c, _ in batch]
        tried += asked
        rows = [
            {"objective": value, "status": "budget" if np.isfinite(value) else "diverged"}
            | {"epochs_to_target": None, "target_metric": None}
            for value in (error(*each) for each in asked)
        ]
        try:
            batch = trials.send(rows)
        except StopIteration:
            return step_of(search.best), search.best.options["threshold"], tried


def bowl(step, threshold, best=100):
    return 1 + np.log(step / best) ** 2 + abs(np.log(threshold / 4))


@pytest.mark.parametrize("best", [1e-4, 0.3, 100, 1e5])
def test_a_scan_passes_a_local_minimum_and_chooses_the_option_too(best):
    def error(step, threshold, seed):
        return 3.0 if step == 1 and best == 100 else bowl(step, threshold, best)

    step, threshold, tried = searched(error)
    assert (threshold, 1 / 1.25 <= step / best <= 1.25) == (4, True)
    assert len(set(tried)) == len(tried) < 90
    assert {seed for *_, seed in tried} == {1001, 1002, 1003}


def test_one_lucky_seed_does_not_win_nor_a_step_that_diverges_on_another():
    def error(step, threshold, seed):
        if step > 200:
            return 0.01 if seed == 1001 else np.inf
        return bowl(step, threshold)

    assert 80 <= searched(error)[0] <= 125


def test_a_written_grid_is_kept_to():
    keys = {"step_size": [1, 10, 50], "search": {"by": "objective", "options": "threshold"}}
    keys["search"] |= {"extend": False, "seeds": [7, 8]}
    step, _, tried = searched(lambda step, threshold, _: bowl(step, threshold), **keys)
    assert (step, {each[0] for each in tried}) == (50, {1, 10, 50})


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"search": {"seeds": [0, 5]}}, "seed 0 is also under `seeds`"),
        ({"search": {"options": "blokc"}}, "did you mean block"),
        ({"search": {"by": "test_eror"}}, "did you mean test_error"),
        ({"search": {"by": "test_loss"}}, "has no measure test_loss"),
        ({"stop": {"checkpoints": 5}}, "give that too"),
    ],
)
def test_a_search_that_cannot_work_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        sweep(RACE | keys)


def test_a_sweep_tunes_at_its_own_workers_on_other_seeds_and_warns_of_edges(caplog):
    spec = RACE | {"algorithm": {"name": "async-sgd", "block": [1, 2]}, "seeds": [0, 1]}
    spec |= {"step_size": [1e-5, 2e-5], "stop": {"simulated_time": 50, "checkpoints": 4}}
    results = sweep(spec | {"search": {"options": "block", "extend": False}})
    trials, measured = (results.runs[results.runs["role"] == r] for r in ("search", "measure"))
    assert (set(trials["cores"]), set(trials["seed"]) & {0, 1}) == ({10}, set())
    assert list(measured["label"]) == ["Asynchronous SGD"] * 2
    [row] = best_steps(results.runs).to_dict("records")
    assert (row["step_size"], row["tuned_by"], row["seeds"]) == (2e-5, "suboptimality", 3)
    assert "step 2e-05 is the largest tried" in caplog.text


@pytest.mark.parametrize(("floor", "warned"), [(1e-3, False), (1e-1, True)])
def test_a_result_far_worse_than_its_trial_draws_a_warning(floor, warned):
    trials = [
        made_up.run(step_size=s, floor=f, role="search", searched=True, best=s == 2)
        for s, f in ((1, 1e-2), (2, 1e-3), (4, 1e-2))
    ]
    measured = made_up.run(step_size=2, floor=floor, seed=1, best=True)
    assert ["search.by" in each for each in doubts(made_up.results(*trials, measured))] == [
        True
    ] * warned
