"""The seconds that each piece of a figure's work should take, and the room that it needs.

A run's time is its epochs times the calibrated time of one. Its epochs are those that the spec
expects, or its budget, or its cap, whichever is least.
"""

import math
from collections.abc import Hashable, Iterable, Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from asyncopt_cli.arithmetic import Quantity, evaluate
from asyncopt_cli.data.names import cost
from asyncopt_cli.data.source import Progress, Source, silent
from asyncopt_cli.execution.plan.cells import Cell, Instance
from asyncopt_cli.execution.plan.footprint import Shape, peak_memory, shape_of
from asyncopt_cli.execution.tune import search
from asyncopt_cli.papers import calibration
from asyncopt_cli.papers.calibration import Sample, parallel_gain
from asyncopt_cli.papers.workload import Series, Workload, series_of
from asyncopt_cli.spec.problem import Share

Pieces: TypeAlias = dict[Hashable, float]  # seconds, under names that two figures may share

DOWNLOAD_RATE = 10e6  # bytes a second
_READING = 0.6e-6  # seconds for an entry of a packed file, which is checked and then parsed
_SOLVING = 150  # passes to certify an optimum where κ is about n; more by the root of κ / n
_L1_SEARCH = 4  # the search for a share of nonzeros, in such solves
_SOLVER_THREADS = 2
_PER_RUN, _PER_LAUNCH, _PER_CHECKPOINT = 0.025, 3.0, 1e-4  # seconds beside the work itself
_EXTENSIONS = 2  # trials past the edge of a grid
_TRIAL = 1.3  # a search's mean trial, over the epochs of its best


def epochs_to(level: float, expected: Mapping[float, float]) -> float:
    """Read between the expected levels, and past the lowest at the pace of the last stretch."""
    known = sorted({1.0: 0.0, **expected}.items(), reverse=True)
    decades, epochs = [-math.log10(at) for at, _ in known], [count for _, count in known]
    beyond = max(-math.log10(level) - decades[-1], 0)
    pace = (epochs[-1] - epochs[-2]) / (decades[-1] - decades[-2])
    return float(np.interp(-math.log10(level), decades, epochs)) + beyond * pace


def source_of(instance: Instance) -> Source:
    assert instance.source  # every paper's problem is on data
    return instance.source


class Room(NamedTuple):
    """Bytes. What figures can share is by name, so that it counts once."""

    memory: int
    downloads: dict[str, int]
    disk: dict[Hashable, int]


def room(work: Workload, jobs: int) -> Room:
    memory, downloads, disk = 0, {}, dict[Hashable, int]()
    for cells in work.grid:
        source = source_of(cells[0].instance)
        shape, (fetched, _, cached) = shape_of(source), cost(source)
        memory = max(memory, peak_memory(cells, shape, jobs))
        if fetched:
            downloads[str(source.name)] = disk[source.name] = fetched
        disk[source.name, source.path, source.rows, source.standardize, source.normalize] = cached
    return Room(memory, downloads, disk)


class Estimator:
    def __init__(self, jobs: int = 1, progress: Progress = silent) -> None:
        self._jobs, self._progress = jobs, progress
        self._samples: dict[Hashable, tuple[Shape, Sample]] = {}
        self._pieces: dict[Workload, dict[Series, Pieces]] = {}

    def _sample(self, instance: Instance) -> tuple[Shape, Sample]:
        source = source_of(instance)
        key = source.name, source.path, source.rows, source.features, source.standardize
        if key not in self._samples:
            self._progress(f"Calibrating on rows like those of {instance.base_label}", 0, None)
            shape = shape_of(source)
            self._samples[key] = shape, calibration.Sample(source, shape)
        return self._samples[key]

    def _number(self, quantity: Quantity | None, instance: Instance) -> float:
        """Where a formula has L, the rows are taken to have unit length."""
        n, d, _ = self._sample(instance)[0]
        known = {"n": n, "d": d, "L": 0.25, "Ls": 1.25}
        return math.inf if quantity is None else evaluate(quantity, known)

    def _preparation(self, instance: Instance) -> Pieces:
        source, (shape, sample) = source_of(instance), self._sample(instance)
        l2 = self._number(instance.problem.l2, instance)
        passes = _SOLVING * math.sqrt(max(sample.typical_L / (l2 * shape.n), 1) if l2 else 1)
        passes *= 1 + _L1_SEARCH * isinstance(instance.problem.l1, Share)
        return {
            ("download", source.name): cost(source).download_bytes / DOWNLOAD_RATE,
            ("read", source): _READING * shape.nnz,
            ("solve", source, repr(instance.terms)): passes * sample.pass_seconds / _SOLVER_THREADS,
        }

    def _spent(self, work: Workload, key: Series, cell: Cell) -> dict[str, float]:
        """What one run costs by its own clock. The cell may be a trial for the series."""
        (shape, sample), limits, instance = self._sample(cell.instance), cell.limits, cell.instance
        pace = sample.epoch_seconds(cell)
        epochs = self._number(limits["epochs"], instance)
        level = limits["suboptimality"] or limits["distance"]
        if level and (expected := work.expected(key)):
            reached = epochs_to(self._number(level, instance), expected)
            epochs = min(epochs, reached * (_TRIAL if cell.cut else 1))
        epochs = min(epochs, self._number(limits["seconds"], instance) / pace)
        per_epoch = {"epochs": 1.0, "seconds": pace, "iterations": shape.n}
        leaders = {own: self._spent(work, own, work.cells[own]) for own in work.leaders([key])}
        if not cell.cut and (caps := work.caps(key, leaders)):
            epochs = min(epochs, max(cap / per_epoch[name] for name, cap in caps.items()))
        return {name: epochs * amount for name, amount in per_epoch.items()}

    def _run_seconds(self, work: Workload, key: Series, cell: Cell) -> float:
        spent, sample = self._spent(work, key, cell), self._sample(cell.instance)[1]
        often = self._number(cell.limits["checkpoints_per_epoch"], cell.instance)
        each = sample.pass_seconds / parallel_gain(work.host.machine_cores) + _PER_CHECKPOINT
        fixed = _PER_LAUNCH if cell.settings.engine == "mpi" else _PER_RUN
        seconds = spent["seconds"] + (1 + often * spent["epochs"]) * each + fixed
        return seconds if cell.timed else seconds / self._jobs

    def _by_series(self, work: Workload) -> dict[Series, Pieces]:
        found: dict[Series, Pieces] = {}
        for key, cell in work.cells.items():
            runs = len(work.spec.seeds) * self._run_seconds(work, key, cell)
            found[key] = self._preparation(cell.instance) | {("runs", cell.key(*cell.tuned)): runs}
        for one in (one for cells in work.grid for one in search.plan(cells)[0]):
            probe, waiting = one.probes[0], dict.fromkeys(map(series_of, one.waiting))
            trials = one.size - len(one.waiting) + _EXTENSIONS * probe.search.extend
            seconds = trials * self._run_seconds(work, next(iter(waiting)), probe)
            for key in waiting:
                found[key]["search", probe.key(*probe.tuned)] = seconds
        return found

    def pieces(self, work: Workload, series: Iterable[Series]) -> Pieces:
        """All that has to be done for these series, from the download on."""
        if work not in self._pieces:
            self._pieces[work] = self._by_series(work)
        own = self._pieces[work]
        return {name: seconds for key in series for name, seconds in own[key].items()}
