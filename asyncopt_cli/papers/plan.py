"""The shipped papers, and what a scale and this machine make of their specs."""

import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from asyncopt_cli.errors import InputError
from asyncopt_cli.papers.setup import Setup
from asyncopt_cli.spec.loading import Experiment, read_mapping, spec_from_mapping
from asyncopt_cli.spec.paper import PaperNotes
from asyncopt_cli.spec.terms import listed
from asyncopt_cli.spelling import hint
from asyncopt_cli.store.verdicts import weakest
from asyncopt_cli.system.paths import shipped

_FEWEST_FOR_A_CURVE = 4  # real cores; with fewer, the figures draw simulated speedups


@dataclass(frozen=True, eq=False)
class Paper:
    """A folder of `configs` with a paper.toml, and a spec for each figure."""

    name: str
    citation: str
    figures: dict[int, Path]
    tables: list[dict[str, Any]]


def papers() -> dict[str, Paper]:
    found = {}
    for path in shipped("configs").glob("*/paper.toml"):
        about = tomllib.loads(path.read_text("utf-8"))
        specs = {int(p.stem.removeprefix("figure-")): p for p in path.parent.glob("figure-*.yaml")}
        figures, tables = dict(sorted(specs.items())), about.get("table", [])
        found[about["order"]] = Paper(path.parent.name, about["citation"], figures, tables)
    return {paper.name: paper for _, paper in sorted(found.items())}


def choose(name: str | None, numbers: list[int]) -> dict[Paper, list[int]]:
    """The figures to reproduce. The start of a paper's name is enough."""
    known = papers()
    if name is None:
        if numbers:
            raise InputError(f"--figure needs a paper, one of {', '.join(known)}")
        return {paper: list(paper.figures) for paper in known.values()}
    matches = [paper for paper in known.values() if paper.name.startswith(name.lower())]
    if len(matches) != 1:
        raise InputError(f"unknown paper {name}; {hint(name, known)}")
    [paper] = matches
    for number in set(numbers) - set(paper.figures):
        held = ", ".join(map(str, paper.figures))
        raise InputError(f"{paper.name} has no Figure {number} to reproduce; choose from {held}")
    return {paper: sorted(set(numbers)) or list(paper.figures)}


@dataclass(frozen=True)
class Task:
    """One figure, ready to run."""

    paper: Paper
    figure: int
    experiment: Experiment
    datasets: list[str]  # the paper's own

    def folder(self, out: Path) -> Path:
        return out / self.paper.name / f"figure-{self.figure}"


def _renamed(value: Any, labels: Mapping[str, str], naming: bool = False) -> Any:
    """Part of a spec, with each mention of a dataset changed to what takes its place."""
    if isinstance(value, dict):
        return {k: _renamed(v, labels, k in ("dataset", "datasets")) for k, v in value.items()}
    if isinstance(value, list):
        return [_renamed(item, labels, naming) for item in value]
    return labels.get(value, value) if naming else value


def _place_the_model(spec: dict[str, Any], here: int, most: int) -> None:
    """Runs that model cache lines stand in for real cores, so a large machine leaves them out.

    With very few cores, the speedup panels show them by themselves. In between, they get panels
    of their own, beside the real cores'.
    """
    if here >= most and isinstance(spec["algorithm"], list):
        spec["algorithm"] = [each for each in spec["algorithm"] if "handoff_ns" not in str(each)]
    elif here >= _FEWEST_FOR_A_CURVE and "handoff_ns" in str(spec["algorithm"]):
        parts = spec["figures"][0]["parts"]
        at = next(at for at, part in enumerate(parts) if part.get("y") == "speedup")
        parts.insert(at + 1, parts[at] | {"min_cores": most})


def plan(paper: Paper, figure: int, setup: Setup) -> Task:
    """The figure's spec at the setup's scale, on the data and the cores that are here."""
    path = paper.figures[figure]
    written = read_mapping(path)
    notes, quick = PaperNotes.model_validate(written["paper"]), setup.scale == "quick"
    spec = spec_from_mapping(written, path, notes.quick.set if quick else {}).document.data
    departures = [*notes.departures, *(notes.quick.departures * quick)]

    here, cores = setup.cores, listed(spec.get("cores", 1))
    if spec.get("engine") == "auto" and max(cores) > here:
        departures.append(f"This machine has {here} usable cores, so larger counts are simulated.")
        if len(cores) > 2 and here >= _FEWEST_FOR_A_CURVE:  # a sweep takes in the machine's own
            spec["cores"] = sorted({*cores, here})

    _place_the_model(spec, here, max(cores))

    entries = [{"name": d} if isinstance(d, str) else d for d in listed(spec["dataset"])]
    datasets, labels, grades = [], {}, {}
    for entry in entries:
        name, called = entry["name"], entry.get("label", entry["name"])
        rows = notes.quick.rows_of(name, min(here, max(cores)))
        used = setup.substitute(entry, rows, notes.quick.features)
        label = labels[called] = called.replace(name, used.label, 1)
        datasets.append(used.keys | ({} if label == used.keys.get("name") else {"label": label}))
        grades[label] = weakest([used.grade, notes.grades.get(called)])
        departures.append(used.departure)

    spec = _renamed(spec, labels) | {"dataset": datasets, "name": f"{paper.name} Figure {figure}"}
    departures = [departure for departure in dict.fromkeys(departures) if departure]
    spec["paper"] |= {"departures": departures, "grades": grades}
    names = list(dict.fromkeys(entry["name"] for entry in entries))
    return Task(paper, figure, spec_from_mapping(spec, path), names)
