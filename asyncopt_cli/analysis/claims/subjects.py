"""What a claim is about: the series that it selects from the grid, singly or in ratios."""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from asyncopt_cli.analysis import measures, selection, series
from asyncopt_cli.analysis.claims.interval import Term
from asyncopt_cli.analysis.claims.wording import why_missing
from asyncopt_cli.analysis.selection import select
from asyncopt_cli.spec.claims import ClaimSpec
from asyncopt_cli.spec.terms import OVERLAPS, SPEEDUPS, WALL_CLOCK, Selection, listed
from asyncopt_cli.store.results import Results
from asyncopt_cli.store.verdicts import Reason

Point: TypeAlias = dict[str, Any]  # a row of `measures.read`, with its `terms` and what `names` it

_MEANS = ["nnz", "L", "Ls", "delta", "l2", "l1", "step_size", "step_times_L"]


class UntestableError(Exception):
    """The grid has no runs that could decide the claim."""

    def __init__(self, reason: Reason, cause: str) -> None:
        super().__init__(cause)
        self.reason = reason


class Subject(NamedTuple):
    """A point, or its ratio to another. The figure lies from `least` to `most`."""

    point: Point
    other: Point | None = None

    @property
    def points(self) -> list[Point]:
        return [self.point, self.other] if self.other else [self.point]

    @property
    def terms(self) -> list[Term]:
        below = self.other["terms"] if self.other else ()
        return [*self.point["terms"], *(Term(-weight, samples) for weight, samples in below)]

    @property
    def bounds(self) -> tuple[float, float]:
        least, most = self.point["least"], self.point["most"]
        if self.other:
            with np.errstate(all="ignore"):
                least, most = np.divide([least, most], [self.other["most"], self.other["least"]])
        return 0.0 if math.isnan(least) else least, math.inf if math.isnan(most) else most


@dataclass(frozen=True)
class Hearing:
    """A claim, and every measured run of the grid by its id, absent ones included."""

    results: Results
    runs: pd.DataFrame
    claim: ClaimSpec

    @functools.cached_property
    def spoiled(self) -> set[str]:
        """The runs that must not decide it. A disturbance changes times, and how threads race."""
        disturbed = self.runs["disturbed"].astype("boolean").fillna(False).astype(bool)
        if self.claim.measured not in WALL_CLOCK:
            disturbed &= self.runs["replays"].ne(True) & (self.claim.confidence is not None)
        return set(self.runs.index[disturbed])

    @functools.cached_property
    def usable(self) -> pd.DataFrame:
        runs = measures.usable(self.runs, self.claim.measured)
        runs = selection.on_physical_cores(runs) if self.claim.measured in WALL_CLOCK else runs
        return measures.usable(runs, "simulated_time") if self.claim.time else runs

    @functools.cached_property
    def preferred(self) -> pd.DataFrame:
        """Under `engine: auto`, the real runs; but simulated ones in place of spoiled ones."""
        runs = self.usable
        if self.claim.measured in OVERLAPS or self.results.spec.get("engine") != "auto":
            return runs
        if self.spoiled:
            simulated, spoiled = runs["engine"] == "simulated", runs["run_id"].isin(self.spoiled)
            replaced = selection.any_twin(runs, spoiled) & selection.any_twin(runs, simulated)
            runs = runs[simulated | ~replaced]
        return selection.without_twins(self.results, runs)


def _listed_columns(where: Selection) -> list[str]:
    return [name for name, values in where.items() if len(listed(values)) > 1]


def _names(runs: pd.DataFrame, where: Selection) -> list[tuple[Any, ...]]:
    """For each row, which of the selection's listed values it has."""
    found: list[tuple[Any, ...]] = [()] * len(runs)
    for name in _listed_columns(where):
        for value in listed(where[name]):
            for at in np.flatnonzero(selection.matching(runs, name, value)):
                found[at] += ((name, value),)
    return found


def _selected(hearing: Hearing, where: Selection) -> pd.DataFrame:
    """The runs that have the measure. All that is listed must be among them."""
    measure, anywhere = hearing.claim.measured, {k: v for k, v in where.items() if k != "engine"}
    runs = select(hearing.usable if "engine" in where else hearing.preferred, where)
    if "engine" in where:  # a claim about real cores is about cores that are really there
        runs = selection.on_physical_cores(runs)
    present = set(_names(runs, anywhere))
    listing = _listed_columns(where) and "up to" not in str(where)
    planned = _names(select(hearing.runs, anywhere), anywhere) if listing else []
    lacking = [dict(names) for names in dict.fromkeys(planned) if names not in present]
    for name in _listed_columns(where):
        values = listed(where[name])
        absent = [v for v in values if runs.empty or not selection.matching(runs, name, v).any()]
        lacking += [{name: value} for value in absent]
    if lacking or runs.empty:
        most = max(lacking, key=lambda own: str(own.get("cores")).zfill(9), default={})
        raise UntestableError(*why_missing(hearing.runs, where | most, measure))
    return runs


def _own(hearing: Hearing, where: Selection) -> pd.DataFrame:
    """A side's runs without those of the control, unless it names nothing else."""
    runs, control = _selected(hearing, where), hearing.claim.control
    controls = select(runs, control).index if control else ()
    others = runs.drop(controls) if len(controls) else runs
    return others if len(others) else runs


def _pooled(points: list[Point]) -> list[Point]:
    """One point for all the instances of a dataset, which then count as its samples."""
    members = [point["keys"] | {"dataset": point["base_dataset"]} for point in points]
    pools: dict[object, list[Point]] = {}
    lines = series.line_numbers(members, "seed", [point["dataset"] for point in points])
    for point, line in zip(points, lines, strict=True):
        pools.setdefault((line, point["clock"], point["names"]), []).append(point)
    found = []
    for first, *rest in pools.values():
        own = [first, *rest]
        point = first | {"dataset": first["base_dataset"]}
        point["keys"] = {
            k: v for k, v in first["keys"].items() if all(p["keys"].get(k) == v for p in rest)
        }
        point["keys"]["dataset"] = point["dataset"]
        point |= {name: np.mean([p[name] for p in own], dtype=float) for name in _MEANS if rest}
        point |= {n: sum((p[n] for p in own), ()) for n in ("samples", "baseline") if n in first}
        found.append(point)
    return found


def _terms(point: Point, claim: ClaimSpec) -> tuple[Term, ...]:
    if claim.measured not in SPEEDUPS:
        return (Term(1, point["samples"]),)
    cores = point["cores"] if claim.measured == "iteration_speedup" else 1
    shared = (s._replace(least=s.least / cores, most=s.most / cores) for s in point["samples"])
    return Term(1, point["baseline"]), Term(-1, tuple(shared))


def _read(hearing: Hearing, runs: pd.DataFrame, where: Selection) -> list[Point]:
    claim = hearing.claim
    table = measures.read(hearing.results, runs, claim.measured, claim, hearing.runs)
    if table.empty:
        raise UntestableError("budget", "a speedup needs a target, and these runs have none")
    points = series.records(table)
    for point, names in zip(points, _names(table, where), strict=True):
        point["names"] = names
    points = _pooled(points) if claim.confidence else points
    return [point | {"terms": _terms(point, claim)} for point in points]


def _ratios(
    points: Sequence[Point], others: Sequence[Point], of: Selection, to: Selection
) -> list[Subject]:
    """A key that both sides give alike is held equal, as if it stood under `where`."""
    named = {
        name for name in (*of, *to) if name not in of or name not in to or of[name] != to[name]
    }
    listing = [name for name in _listed_columns(to) if name in named]
    others = [
        other | {"listed": [pair for pair in other["names"] if pair[0] in listing]}
        for other in others
    ]
    found = [
        Subject(point, others[at])
        for point in points
        for at in series.counterparts(point, others, named, ["listed"])
    ]
    if not found:
        cause = "no run of one side has the dataset, method and cores of the other"
        raise UntestableError("budget", cause)
    return found


def claimed(hearing: Hearing) -> tuple[list[Subject], list[Point]]:
    """The claim's subjects, and all the points that it selects on either side."""
    claim = hearing.claim
    sides = [claim.where | side for side in (claim.of or {}, claim.to) if side is not None]
    points, *rest = (_read(hearing, _own(hearing, where), where) for where in sides)
    if not rest:
        return list(map(Subject, points)), points
    return _ratios(points, rest[0], claim.of or {}, claim.to or {}), points + rest[0]


def controls(hearing: Hearing, control: Selection) -> list[Subject]:
    """The control's subjects. It is held to its own `to` runs, or else to the claim's."""
    claim = hearing.claim
    runs = _selected(hearing, where := claim.where | (claim.of or {}) | control)
    points = _read(hearing, runs, where)
    if claim.of is None or claim.to is None:
        return list(map(Subject, points))
    try:
        others = _selected(hearing, where := claim.where | control | claim.to)
    except UntestableError:
        others = runs
    if (others := others.drop(runs.index, errors="ignore")).empty:
        others = _own(hearing, where := claim.where | claim.to)
    return _ratios(points, _read(hearing, others, where), claim.of | control, claim.to)


def left_out(selected: Iterable[Point], judged: Iterable[Point]) -> list[Point]:
    """A point for each listed value that no case takes in, for want of a counterpart or a line."""
    covered = {point["names"] for point in judged}
    return list(
        {p["names"]: p for p in selected if p["names"] and p["names"] not in covered}.values()
    )
