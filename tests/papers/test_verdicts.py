"""A small cut of each figure, with the verdicts of the claims that replay pinned."""

import dataclasses
from pathlib import Path

import pytest

from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.execution.plan.host import this_host
from asyncopt_cli.figures.plots import chart_of
from asyncopt_cli.methods.lockfree.asaga import Asaga
from asyncopt_cli.papers.reproduce import make_runs
from asyncopt_cli.papers.setup import Setup
from asyncopt_cli.papers.workload import Workload
from asyncopt_cli.spec.loading import spec_from_mapping
from asyncopt_cli.spec.terms import listed
from asyncopt_cli.system import machine
from tests.papers.helpers import FIGURES, planned

pytestmark = pytest.mark.slow

HOLDS, FAILS, CORES, CONTROL, NOISE = "holds", "fails", "cores", "control", "noise"
TIMED = "timed"  # on this machine's clock, so it has no verdict to pin

FEW = {"dataset.rows": 300}
ONE_SEED = {"seeds": 0}  # for figures that have nothing to pin
LOOSE = {"suboptimality": 0.02}  # which Hogwild reaches on so few rows of Covtype
COVTYPE = {"dataset.2.rows": 2000, "algorithm.8.step_size": "0.5/L", "claims.1.target": LOOSE}
NARROW = FEW | {"dataset.features": 2000}
STEPS = {"dataset.0.step_size": "0.175/L", "algorithm.2.step_size": "0.05/L"}
STEPS |= {"dataset.1.step_size": "3.2/L", "algorithm.3.step_size": "0.8/L"}

# For each figure: what cuts its quick scale further, and the outcome of each claim in turn.
PINNED = {
    ("leblond2018", 2): ({"dataset.rows": 1500}, [HOLDS, TIMED, TIMED, TIMED]),
    ("leblond2018", 3): (
        FEW
        | STEPS
        | {
            "algorithm.6.step_size": "0.05/L",
            "algorithm.7.step_size": "6.4/L",
            "algorithm.10.step_size": "0.175/L",
        },
        [HOLDS, HOLDS, CORES, CORES, CORES, HOLDS, CONTROL],
    ),
    ("leblond2018", 4): (
        {"dataset.rows": 2000, "algorithm.2.step_size": "0.5/L", "target": LOOSE},
        [FAILS, CORES, HOLDS],
    ),
    ("leblond2018", 5): (FEW | STEPS | COVTYPE, [HOLDS, HOLDS, CORES]),
    ("leblond2018", 6): (FEW | ONE_SEED | {"cores": [10, 20, 30, 40]}, [CORES] * 4),
    ("leblond2018", 7): (FEW, [HOLDS, HOLDS, CORES]),
    ("pedregosa2017", 1): (
        NARROW | ONE_SEED | {"cores": [1, 10, 20]},
        [CORES] * 6,
    ),
    ("pedregosa2017", 2): (FEW, [HOLDS, TIMED, HOLDS, TIMED, TIMED]),
    ("pedregosa2017", 3): (NARROW | {"cores": [1, 10, 20], "max_seeds": 12}, [HOLDS]),
    ("zhou2022", 1): (
        NARROW | {"dataset.rows": 60, "cores": [1, 20], "stop.checkpoints_per_epoch": 0.02},
        [HOLDS, CORES, CORES, CORES],
    ),
    ("zhou2022", 2): ({"dataset.rows": 100}, [HOLDS, HOLDS, NOISE]),
    ("zhou2022", 3): (ONE_SEED | {"dataset.rows": 50, "stop.suboptimality": 1e-3}, [TIMED]),
    ("zhou2022", 4): (FEW, [HOLDS]),
    ("zhou2022", 5): ({"dataset.rows": 200, "dataset.features": 2000}, [NOISE, FAILS]),
    ("zhou2022", 6): (FEW, [HOLDS]),
    ("glasgow2022", 2): (
        {"cores": [60, 120], "algorithm.3.cores": 60, "search": False, "step_size": 0.3}
        | {f"claims.{i}.where.cores": [60, 120] for i in (0, 2)},
        [NOISE, HOLDS, HOLDS, NOISE, NOISE],
    ),
    ("glasgow2022", 3): (
        {
            "dataset.rows": 240,
            "dataset.features": 80,
            "cores": [5, 20],
            "claims.6.where.cores": [5, 20],
        },
        [HOLDS, HOLDS, HOLDS, CORES, CORES, CORES, HOLDS],
    ),
    ("mai2017", 2): ({"dataset.rows": 150}, [HOLDS, HOLDS]),
    ("mai2017", 3): ({}, [HOLDS, HOLDS, HOLDS]),
    ("mai2017", 4): ({"dataset.rows": 150, "algorithm.0.batch": [100, 400]}, [HOLDS]),
}


@pytest.fixture(autouse=True)
def _one_core(monkeypatch):
    monkeypatch.setattr(machine, "usable_cores", lambda: 1)


def results_of(figure, changes):
    """The figure's runs, with every count of cores simulated so that they replay."""
    task = planned(*figure)
    document = task.experiment.document
    simulated = {"engine": "simulated"} if "engine" in document.data else {}
    plain = [each for each in listed(document.data["algorithm"]) if "handoff_ns" not in str(each)]
    changes = {"max_seeds": 1, "algorithm": plain} | PINNED[figure][0] | simulated | changes
    experiment = spec_from_mapping(document.data, document.path, changes)
    work = Workload(dataclasses.replace(task, experiment=experiment), this_host())
    counts = make_runs(work, Setup("quick", Path("out")), repeat=False)
    assert not counts.failed
    return experiment.spec, counts.results


def outcomes(spec, results):
    return [
        TIMED if claim.measure == "seconds" and v.cases else v.reason or v.wording.split()[0]
        for claim, v in zip(spec.claims, judge(results), strict=True)
    ]


@pytest.mark.parametrize("figure", FIGURES, ids="{0[0]}-{0[1]}".format)
def test_the_verdicts_that_replay_stay_as_they_are(figure):
    spec, results = results_of(figure, {})
    found = outcomes(spec, results)
    assert found == PINNED[figure][1]
    for plot in spec.figures[0].plots():
        needs_real_cores = "seconds" in (plot.x, plot.y) and not plot.min_cores and spec.engine
        assert needs_real_cores or "synthetic" in plot.where or not chart_of(results, plot).empty, (
            plot
        )


class Forgetful(Asaga):
    """Loses its memory at each checkpoint, but not the memory's mean."""

    name = "forgetful"

    def advance(self, epoch):
        self.memory[:] = 0
        super().advance(epoch)


class Timid(Asaga):
    """Shares its step among the cores."""

    name = "timid"

    def prepare(self):
        return super().prepare()._replace(step=self.step / self.settings.cores)


@pytest.mark.parametrize(
    ("number", "broken", "key"), [(7, Forgetful, "algorithm"), (5, Timid, "algorithm.0.name")]
)
def test_a_broken_method_fails_the_claim_that_the_sound_one_holds(number, broken, key):
    figure = ("leblond2018", number)
    assert PINNED[figure][1][0] == HOLDS
    assert outcomes(*results_of(figure, {key: broken}))[0] == FAILS
