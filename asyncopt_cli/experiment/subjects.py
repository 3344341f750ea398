"""The datasets and problems of a spec: found without reading data, and then built."""

import difflib
import os
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pydantic import BaseModel

from asyncopt_cli.data.load import canonical_name, known_names, load
from asyncopt_cli.data.source import Progress, Source
from asyncopt_cli.errors import InputError
from asyncopt_cli.experiment.arithmetic import Constants, evaluate, possible_values
from asyncopt_cli.experiment.cells import Subject
from asyncopt_cli.experiment.loading import Experiment
from asyncopt_cli.experiment.spec import DatasetSpec, ProblemSpec, Share
from asyncopt_cli.problem.optimum import Optimum
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty

Model = TypeVar("Model", bound=BaseModel)


class Solved(NamedTuple):
    """A problem with its certified optimum."""

    problem: Problem
    optimum: Optimum


def overlaid(base: Model, override: Model) -> Model:
    """`base` with the keys that were written in `override`."""
    return base.model_copy(update={k: getattr(override, k) for k in override.model_fields_set})


def telling_apart(described: Sequence[dict[str, Any]]) -> list[str]:
    """For each mapping, a suffix such as " (batch=100)" with the keys on which they disagree."""
    values: dict[str, set[str]] = {}
    for keys in described:
        for key, value in keys.items():
            values.setdefault(key, set()).add(_brief(value))
    varied = [key for key, seen in values.items() if len(seen) > 1]
    notes = (
        ", ".join(f"{key}={_brief(keys[key])}" for key in varied if keys.get(key) not in (None, ()))
        for keys in described
    )
    return [f" ({note})" if note else "" for note in notes]


def _brief(value: Any) -> str:
    if isinstance(value, tuple):
        return "/".join(map(_brief, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _path(text: str, folder: Path) -> Path:
    return folder / os.path.expanduser(text)


def _missing(text: str, folder: Path, names: Iterable[str] = ()) -> InputError:
    path = _path(text, folder)
    try:
        beside = {name: str(Path(text).parent / name) for name in os.listdir(path.parent)}
    except OSError:
        beside = {}
    known = {name: name for name in names if Path(text).name == text} | beside
    spellings = {name.lower(): meant for name, meant in known.items()}
    near = difflib.get_close_matches(path.name.lower(), spellings, n=1)
    cause = f"{path} does not exist" + (f", and no dataset is named {text}" if names else "")
    hint = f"did you mean {spellings[near[0]]}?" if near else "paths start from the spec's folder"
    return InputError(f"{cause}; {hint}")


def _source(dataset: DatasetSpec, folder: Path) -> Source:
    name, files = dataset.name, dataset.path or []
    if name and not files:
        known = None if os.path.isfile(_path(name, folder)) else canonical_name(name)
        files = [] if known else [name]
        name = known
    for text in files:
        if not os.path.exists(_path(text, folder)):
            raise _missing(text, folder, () if dataset.path else known_names())
    return Source(
        name=name,
        path=tuple(_path(text, folder).absolute() for text in files),
        positive=tuple(sorted(dataset.positive)) if dataset.positive else None,
        **dataset.model_dump(
            include={"normalize", "standardize", "rows", "features", "zero_based", "seed"}
        ),
    )


def source_name(source: Source) -> str:
    return source.name or "+".join(path.name for path in source.path)


def _labels(datasets: list[DatasetSpec], sources: list[Source]) -> list[str]:
    """A set's own label, else its name and whatever tells it from others of that name."""
    labels = [d.label or source_name(source) for d, source in zip(datasets, sources, strict=True)]
    namesakes: dict[str, list[int]] = {}
    for i, label in enumerate(labels):
        namesakes.setdefault(label, []).append(i)
    for alike in namesakes.values():
        written = ((*(datasets[i].path or [datasets[i].name or ""]),) for i in alike)
        described = [vars(sources[i]) | {"path": p} for i, p in zip(alike, written, strict=True)]
        for i, suffix in zip(alike, telling_apart(described), strict=True):
            labels[i] += suffix
    return labels


def subjects(experiment: Experiment) -> Iterator[tuple[DatasetSpec, Subject]]:
    """Every problem on every dataset, each with the entry that names its dataset."""
    spec, document = experiment.spec, experiment.document
    sources = []
    for i, dataset in enumerate(spec.dataset):
        try:
            sources.append(_source(dataset, experiment.folder))
        except InputError as error:
            raise document.error(("dataset", i, "path"), error) from None
    labels = _labels(spec.dataset, sources)
    for i, dataset in enumerate(spec.dataset):
        for j, base in enumerate(spec.problem):
            for override in dataset.problem or [ProblemSpec()]:
                problem = overlaid(base, override)
                try:
                    probe_penalty(problem)
                except InputError as error:
                    own = ("dataset", i, "problem") if dataset.problem else ("problem", j)
                    raise document.error(own, error) from None
                yield dataset, Subject(labels[i], sources[i], problem, ("dataset", i))


def _penalty(problem: ProblemSpec, l1: float, group_lasso: float) -> Penalty:
    groups = problem.groups[0] if len(problem.groups) == 1 else tuple(problem.groups)
    return Penalty(l1, group_lasso, groups if group_lasso else 1, problem.bounds)


def probe_penalty(problem: ProblemSpec) -> Penalty:
    """A penalty of the problem's kind, with weights that stand in for those that need the data."""
    l1 = 1.0 if isinstance(problem.l1, Share) else max(possible_values(problem.l1))
    return _penalty(problem, l1, max(possible_values(problem.group_lasso)))


def constants(problem: Problem) -> Constants:
    return {"n": problem.n, "d": problem.dataset.d, "L": problem.L, "Ls": problem.Ls}


def build_problem(subject: Subject, progress: Progress | None = None) -> Problem:
    """Load the data and settle the weights. In `l2` itself, L and Ls leave out the l2 term."""
    written = subject.problem
    dataset = load(subject.source, binary=written.loss == "logistic", progress=progress)
    problem = Problem(dataset, written.loss, penalty=probe_penalty(written))
    problem = problem.regularised(l2=evaluate(written.l2, constants(problem)))
    if isinstance(written.l1, Share):
        from asyncopt_cli.problem.sparsity import l1_for_share

        l1 = l1_for_share(problem.regularised(penalty=Penalty()), written.l1.nonzero)
    else:
        l1 = evaluate(written.l1, constants(problem))
    group_lasso = evaluate(written.group_lasso, constants(problem))
    return problem.regularised(penalty=_penalty(written, l1, group_lasso))
