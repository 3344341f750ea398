"""A machine with 40 cores, on which a run's curve is made up in place of being run."""

import itertools
import math
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from asyncopt_cli.engines.cluster.mpi import launcher
from asyncopt_cli.engines.outcome import Checkpoint, Outcome
from asyncopt_cli.execution.run import stopping
from asyncopt_cli.execution.run.executors import local
from asyncopt_cli.papers import calibration
from asyncopt_cli.papers.estimate import epochs_to
from asyncopt_cli.system import machine

# By method and dataset: the largest step that works, over 1/L, and the epochs to each level there.
# Down to 1e-5, those on RCV1 and URL and ProxASAGA's are from benchmarks/rehearsal.py, and those on
# Covtype from the real set. The rest are from small stand-ins.
COVTYPE = (2.42, {3e-3: 2.75, 2e-3: 30})
RATES = {
    ("asaga", "rcv1"): (0.175, {1e-5: 9, 1e-10: 22}),
    ("kromagnon", "rcv1"): (0.175, {1e-5: 11, 1e-10: 30}),
    ("hogwild", "rcv1"): (0.01, {1e-3: 45}),
    ("asaga", "url"): (6.4, {1e-3: 27, 1e-5: 61, 1e-10: 250}),
    ("kromagnon", "url"): (6.4, {1e-3: 39, 1e-5: 93, 1e-10: 300}),
    ("hogwild", "url"): (1.6, {3e-2: 26, 1.2e-2: 65, 1e-2: 110}),
    **{(name, "covtype"): COVTYPE for name in ("asaga", "kromagnon", "hogwild")},
    ("proxasaga", None): (None, {1e-3: 4, 1e-5: 12, 1e-10: 32}),
    ("asyspcd", None): (None, {1e-5: 50, 1e-10: 150}),
    ("fista", None): (None, {1e-1: 55, 1e-10: 5000}),
}
SECONDS = {"fista": 0.2, "kromagnon": 0.7}  # for an epoch, over the others'
NOISE_FLOOR = 8e-4  # of Hogwild and SGD, at their largest step


def _curve(method, problem, settings, rates):
    """The error as a function of the epochs. A smaller step is slower, and a larger diverges."""
    name = problem.dataset.name.partition(".svm")[0]
    best, expected = rates.get((method.name, name)) or rates[method.name, None]
    share = settings.step_size * problem.L / best if best else 1
    if method.name == "proxasaga":
        share = 2 * settings.step_size * problem.Ls
    if share * (30 if settings.cores > 1000 else 1) > 1.2:
        return lambda epochs: math.inf if epochs else 1.0
    decades = np.unique([*range(21), *(-math.log10(level) for level in expected)])
    spent = [epochs_to(10**-each, expected) / share for each in decades]
    floor = NOISE_FLOOR * share * (not method.exact)
    return lambda epochs: max(10 ** -np.interp(epochs, spent, decades), floor)


def forty_cores(monkeypatch, rates=RATES):
    """Returns the list to which each run adds its method's name, its cores and its outcome."""
    made = []

    def run(method, problem, settings, stop, optimum, listener, gradient_norm):
        error, cores = _curve(method, problem, settings, rates), settings.cores
        luck = 1 + 0.03 * math.sin(7 * settings.seed + cores + len(method.name))
        pace = 10 * luck * SECONDS.get(method.name, 1) * (1 + 0.08 * (cores - 1)) / cores
        tau = settings.simulation.delay or cores
        outcome = Outcome("budget", [], None, 0.0, disturbed=False)
        made.append((method.name, cores, outcome))
        spacing = 20 if method.exact else 1000  # a stall is read from evenly spaced checkpoints
        for epoch in itertools.accumulate(itertools.count(), lambda e, _: e + 1 + e // spacing):
            spent, now = pace * epoch, error(epoch)
            seconds, virtual = (None, spent) if settings.engine == "simulated" else (spent, None)
            point = Checkpoint(epoch * problem.n, epoch, seconds, now, now, now, tau, tau, virtual)
            outcome.trace.append(point)
            enough, ending = listener(point), stopping.ending(point, stop)
            if now == math.inf or ending or enough:
                outcome.status, outcome.ended_by = ending or ("budget", None)
                outcome.status = "diverged" if now == math.inf else outcome.status
                return outcome
        raise AssertionError

    monkeypatch.setattr(local, "loop", SimpleNamespace(run=run))
    monkeypatch.setattr(launcher, "require_ranks", lambda _: None)
    for count in ("usable_cores", "physical_cores"):
        monkeypatch.setattr(machine, count, lambda: 40)
    return made


def small_files(names):
    """For `--data`: a few rows in place of each set, so that nothing is downloaded."""
    for shift, name in enumerate(names):
        rows = (f"{i % 3 % 2} {1 + i % (5 + shift)}:1 {16 + i % 7}:0.5\n" for i in range(60))
        Path(f"{name}.svm").write_text("".join(rows))
    return {name: Path(f"{name}.svm") for name in names}


class Sample:
    """In place of the calibration: 10 ns an entry on one core, and ideal speedups."""

    typical_L = 0.25

    def __init__(self, source, shape):
        self.pass_seconds, self._epoch = 2e-9 * shape.nnz, 1e-8 * shape.nnz

    def epoch_seconds(self, cell):
        return self._epoch / (cell.settings.cores if cell.timed else 1)


def no_calibration(monkeypatch):
    monkeypatch.setattr(calibration, "Sample", Sample)
