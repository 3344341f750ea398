"""Every paper claim holds on made-up runs that follow its paper, and on no mutation of them.

The runs are made from the claim's own keys, so a new claim needs nothing here. Which runs a claim
speaks of is worked out below, apart from the code that judges it.
"""

import json
import math

import numpy as np
import pytest

from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.engines.cluster.mpi import launcher
from asyncopt_cli.spec.terms import COSTS, OVERLAPS, SPEEDUPS, STEPS, WALL_CLOCK, listed
from asyncopt_cli.store.configuration import flat, without
from asyncopt_cli.system import machine
from tests.analysis.from_grid import HOST, cells_of, made_up, results_of
from tests.papers.helpers import FIGURES, planned

pytestmark = pytest.mark.slow

ALSO = {"algorithm": "method_label", "label": "base_label", "dataset": "base_dataset"}


@pytest.fixture(autouse=True)
def _a_large_machine(monkeypatch):
    monkeypatch.setattr(machine, "usable_cores", lambda: HOST.machine_cores)
    monkeypatch.setattr(machine, "physical_cores", lambda: HOST.machine_cores)
    monkeypatch.setattr(launcher, "require_ranks", lambda _: None)


class Run:
    def __init__(self, cell, datasets):
        self.cell = cell
        self.delta = 0.9 / (1 + datasets.index(cell.instance.base_label)) ** 3
        row = made_up(cell, delta=self.delta)[0]
        self.columns = row | json.loads(row["options"]) | flat("stop", cell.limits)
        self.columns |= flat("cluster", vars(cell.settings.cluster))
        self.columns |= flat("simulation", vars(cell.settings.simulation))
        self.case = str(without(cell.configuration, "seed", "dataset.seed")), row["base_dataset"]

    def has(self, selection):
        def one(name, wanted):
            found = (self.columns.get(name), self.columns.get(ALSO.get(name, name)))
            return wanted in found or str(wanted).lower() in (str(each).lower() for each in found)

        return all(any(one(k, v) for v in listed(values)) for k, values in selection.items())


class Story:
    """A claim's runs, with a figure for each that makes it hold and its control fail."""

    def __init__(self, experiment, index, runs):
        self.claim = claim = experiment.spec.claims[index]
        self.spec = experiment.resolved() | {"claims": [experiment.resolved()["claims"][index]]}
        if claim.measured in WALL_CLOCK:
            runs = [run for run in runs if run.cell.timed]
        elif claim.measured.startswith("simulated"):
            runs = [run for run in runs if not run.cell.timed]
        of, control = claim.where | (claim.of or {}), claim.control
        self.control = [run for run in runs if control and run.has(of | control)]
        own = [run for run in runs if not (control and run.has(control))]
        self.of = [run for run in own if run.has(of)] or [run for run in runs if run.has(of)]
        self.to = [run for run in own if claim.to and run.has(claim.where | claim.to)]
        beside = [
            r for r in runs if control and claim.to and r.has(claim.where | control | claim.to)
        ]
        alone = [r for r in runs if claim.measured in SPEEDUPS and r.cell.settings.cores == 1]
        self.runs = list(dict.fromkeys(self.of + self.to + self.control + beside + alone))
        low, high = claim.bounds
        if claim.direction:
            low, high = (0.25, math.inf) if claim.direction == "rising" else (-math.inf, -0.25)
        if claim.over:  # these two are slopes
            self.right = np.clip(0, low + min(high - low, 1) / 2, high - min(high - low, 1) / 2)
            self.wrong = high + 1 if math.isfinite(high) else low - 1
        else:
            self.right = (
                3 * low if math.isinf(high) else high / 3 if low < 0 else (low * high) ** 0.5
            )
            self.wrong = 100 * high if math.isfinite(high) else low / 100
        self.made = {run: self.made_up(run, ()) for run in self.runs}

    def figure(self, run, against):
        claim, wrong = self.claim, run in against or run in self.control
        figure = self.wrong if wrong else self.right
        if claim.over:
            x = run.columns[claim.over]
            right, figure = x**self.right, x**figure
            if claim.over == "delta" and against and len({r.delta for r in against}) == 1:
                middle = np.mean(np.log(list({each.delta for each in self.of})))
                pull = np.sign(self.wrong - self.right) * np.sign(math.log(x) - middle)
                figure = right * 1e12**pull if run in against else figure
        else:
            right = self.right
        scale = 1 if claim.value else 1000  # of both sides
        if run in self.of or run in self.control:
            return scale * figure
        return scale * (right / figure if run in against else 1)

    def made_up(self, run, against):
        cell, measure = run.cell, self.claim.measured
        value = self.figure(run, against) * (1 + 1e-4 * np.sin(cell.position + cell.settings.seed))
        cores, columns = cell.settings.cores, {"delta": run.delta}
        if measure in SPEEDUPS:
            shared = cores if measure == "iteration_speedup" else 1
            return made_up(cell, cost=shared / value if cores > 1 else 1.0, **columns)
        if measure in COSTS:
            return made_up(cell, cost=value, **columns)
        if measure in OVERLAPS + STEPS:
            value *= cores if measure == "tau_per_core" else 1
            return made_up(cell, **columns | dict.fromkeys(("tau_max", "tau_mean", *STEPS), value))
        return made_up(cell, level=value, **columns)

    def verdict(self, against=(), lost=()):
        runs = [
            self.made_up(r, against) if r in against else self.made[r]
            for r in self.runs
            if r not in lost
        ]
        [verdict] = judge(results_of(self.spec, runs, [run.cell for run in lost]))
        return verdict

    def mutations(self):
        """Each method and dataset made to contradict it, and each case left without runs."""
        if self.claim.best:  # which one case is enough for
            yield "all", {"against": self.of}
            yield "all", {"lost": self.of}
            return
        compared = self.to
        if self.claim.of and "cores" not in {**self.claim.of, **self.claim.to}:
            compared = [r for r in compared if r.columns["cores"] in self._values(self.of, "cores")]
        for side, name in (
            (self.of, "base_label"),
            (compared, "base_label"),
            (self.of, "base_dataset"),
            (compared, "base_dataset"),
        ):
            if side is self.of or len(self._values(side, name)) > 1:
                for value in self._values(side, name):
                    yield value, {"against": [run for run in side if run.columns[name] == value]}
        for case in dict.fromkeys(run.case for run in self.of + compared):
            yield case, {"lost": [run for run in self.runs if run.case == case]}

    @staticmethod
    def _values(runs, name):
        return list(dict.fromkeys(run.columns[name] for run in runs))


@pytest.mark.parametrize("figure", FIGURES, ids="{0[0]}-{0[1]}".format)
def test_each_claim_holds_as_its_paper_tells_it_and_no_mutation_does(figure):
    experiment = planned(*figure, scale="full").experiment
    seeds = 3 if any(claim.measured in OVERLAPS for claim in experiment.spec.claims) else 2
    cells = [
        cell
        for cell in cells_of(experiment)
        if cell.instance.source.seed < 2 and cell.settings.seed < seeds
    ]
    datasets = list(dict.fromkeys(cell.instance.base_label for cell in cells))
    runs = [Run(cell, datasets) for cell in cells]
    for index, claim in enumerate(experiment.spec.claims):
        story = Story(experiment, index, runs)
        assert (verdict := story.verdict()).verdict == "reproduced", (claim.claim, verdict.evidence)
        for name, mutation in story.mutations():
            verdict = story.verdict(**mutation)
            expected = "not testable" if "lost" in mutation else "not reproduced"
            assert verdict.verdict == expected, (claim.claim, name, verdict.evidence)
