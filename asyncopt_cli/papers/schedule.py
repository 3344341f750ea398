"""The order in which to spend limited hours, and what a machine has no room for."""

import math
import shutil
from collections.abc import Hashable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from asyncopt_cli.data.sizes import readable
from asyncopt_cli.papers.estimate import Estimator, Pieces, room
from asyncopt_cli.papers.workload import FEW_CORES, Series, Workload, stored_series
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.store.results import MANIFEST, read_results
from asyncopt_cli.system import machine
from asyncopt_cli.system.paths import data_folder


class Step(NamedTuple):
    """Some of a figure's series, and the claims that can be judged once they are there."""

    work: Workload
    series: set[Series] | None  # None for all that the figure still lacks
    claims: list[ClaimSpec]
    seconds: float


def _disk_room() -> int:
    """The free bytes of the data folder's disk, and those that its cached sets already take."""
    folder = data_folder().absolute()
    existing = next(path for path in (folder, *folder.parents) if path.exists())
    cached = sum(path.stat().st_size for path in folder.glob("cache/*.rows"))
    return shutil.disk_usage(existing).free + cached


def refusals(works: Sequence[Workload], jobs: int) -> dict[Workload, str]:
    """Why each figure that this machine cannot hold is left out. Earlier ones get the disk."""
    memory, disk = machine.available_memory(), _disk_room()
    taken: dict[Hashable, int] = {}
    refused = {}
    for work in works:
        own, name = room(work, jobs), work.task.experiment.name
        if own.memory > memory:
            fewer = "lower --jobs, or " * (room(work, 1).memory <= memory)
            refused[work] = (
                f"{name} needs about {readable(own.memory)} of memory, but {readable(memory)} is "
                f"available; {fewer}give it smaller data with --data"
            )
        elif sum((taken | own.disk).values()) > disk:
            left = readable(disk - sum(taken.values()))
            more = readable(sum(size for key, size in own.disk.items() if key not in taken))
            refused[work] = (
                f"{name} needs about {more} of disk in {data_folder()}, but {left} is left; "
                "set ASYNCOPT_DATA to another folder"
            )
        else:
            taken |= own.disk
    return refused


def finished_series(work: Workload, out: Path, redo_disturbed: bool = False) -> set[Series]:
    """Those of which the figure's folder has every seed, made here if they are timed."""
    folder = work.task.folder(out)
    if not (folder / MANIFEST).is_file():
        return set()
    here = work.host.machine_id, work.host.machine_cores

    def serves(run: object) -> bool:
        row = run._asdict()  # type: ignore[attr-defined]
        elsewhere = (
            row["engine"] != "simulated" and (row["machine_id"], row["machine_cores"]) != here
        )
        return not elsewhere and not (redo_disturbed and row["disturbed"] is True)

    stored = stored_series(read_results(folder).runs)
    seeds = {key: {run.seed for run in filter(serves, runs)} for key, runs in stored.items()}
    return {key for key in work.cells if seeds.get(key, set()).issuperset(work.spec.seeds)}


class _Open(NamedTuple):
    work: Workload
    claim: ClaimSpec
    series: set[Series]
    pieces: Pieces


def _bundles(open_: Sequence[_Open]) -> Iterator[list[_Open]]:
    """Each claim alone, and each figure's together, since they may share much of their work."""
    yield from ([each] for each in open_)
    for work in dict.fromkeys(each.work for each in open_):
        yield [each for each in open_ if each.work is work]


def _worth(step: Step, met: Sequence[_Open]) -> tuple[float, float]:
    """Claims a second. Those that need a large machine go first, as any other can do the rest."""
    large = sum(step.work.cores_needed(each.claim) > FEW_CORES for each in met)
    return large / (step.seconds + 1), len(met) / (step.seconds + 1)


def schedule(
    finished: Mapping[Workload, set[Series]],
    estimator: Estimator,
    cores: int,
    seconds: float = math.inf,
) -> list[Step]:
    """All that is left of these figures, with first what decides the most claims for its time.

    What should still fit into `seconds` goes before what should not. Runs that only a figure
    needs come last.
    """
    done = {name for work, series in finished.items() for name in estimator.pieces(work, series)}
    open_ = [
        _Open(work, claim, series, estimator.pieces(work, series))
        for work in finished
        for claim in work.spec.claims
        if work.can_decide(claim, cores) and not (series := work.needed_by(claim)) <= finished[work]
    ]

    def step_for(bundle: list[_Open]) -> tuple[Step, list[_Open]]:
        work, pieces = bundle[0].work, {k: v for each in bundle for k, v in each.pieces.items()}
        due = pieces.keys() - done
        met = [each for each in open_ if each.work is work and each.pieces.keys() - done <= due]
        series = {key for each in met for key in each.series}
        return Step(
            work, series, [each.claim for each in met], sum(map(pieces.__getitem__, due))
        ), met

    steps: list[Step] = []
    while open_:
        left = seconds - sum(step.seconds for step in steps)
        step, met = max(
            map(step_for, _bundles(open_)),
            key=lambda pair: (pair[0].seconds <= left, _worth(*pair)),
        )
        steps.append(step)
        done.update(name for each in met for name in each.pieces)
        open_ = [each for each in open_ if not any(each is other for other in met)]

    def rest(work: Workload) -> Pieces:
        return {k: v for k, v in estimator.pieces(work, work.cells).items() if k not in done}

    for work in sorted(finished, key=lambda work: sum(rest(work).values())):
        steps.append(Step(work, None, [], sum((pieces := rest(work)).values())))
        done.update(pieces)
    return steps
