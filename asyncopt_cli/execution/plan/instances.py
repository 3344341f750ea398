"""The datasets and problems of a spec, found without reading any data."""

import dataclasses
import itertools
import os
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel

from asyncopt_cli.arithmetic import possible_values
from asyncopt_cli.data.labels import in_order
from asyncopt_cli.data.names import canonical_name, known_names
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.cells import Instance
from asyncopt_cli.execution.plan.labels import told_apart
from asyncopt_cli.objectives.lookup import name_of, objective_named
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.spec.axes import oversized
from asyncopt_cli.spec.dataset import DatasetSpec
from asyncopt_cli.spec.loading import Experiment
from asyncopt_cli.spec.problem import ProblemSpec, Share
from asyncopt_cli.spelling import closest

Model = TypeVar("Model", bound=BaseModel)

_INTERPRETED = {"name", "path", "test", "positive"}  # the other keys of both are taken as written
_AS_WRITTEN = DatasetSpec.model_fields.keys() & Source.__dataclass_fields__.keys() - _INTERPRETED


def overlaid(base: Model, override: Model) -> Model:
    """`base` with the keys that were written in `override`."""
    return base.model_copy(update={k: getattr(override, k) for k in override.model_fields_set})


def _path(text: str, folder: Path) -> Path:
    return folder / os.path.expanduser(text)


def _missing(text: str, folder: Path, names: Iterable[str]) -> str:
    path = _path(text, folder)
    try:
        beside = {name: str(Path(text).parent / name) for name in os.listdir(path.parent)}
    except OSError:
        beside = {}
    known = {name: name for name in names if Path(text).name == text} | beside
    near = closest(path.name, known)
    cause = f"{path} does not exist" + (f", and no dataset is named {text}" if names else "")
    advice = f"did you mean {known[near]}?" if near else "paths start from the spec's folder"
    return f"{cause}; {advice}"


def _files(texts: list[str], folder: Path, key: str, names: Iterable[str] = ()) -> tuple[Path, ...]:
    for text in texts:
        if not os.path.exists(_path(text, folder)):
            raise InputError(_missing(text, folder, names), key=key)
    return tuple(_path(text, folder).absolute() for text in texts)


def _hashable(value: Any) -> Any:
    return tuple(value) if isinstance(value, list) else value


def _source(dataset: DatasetSpec, experiment: Experiment) -> Source:
    name, files, test = dataset.name, dataset.path or [], dataset.test or []
    folder, held = experiment.folder, experiment.document.objects.data
    memory = held.get(dataset.data or "")
    if memory:
        name = name or memory.name
    elif dataset.data:
        fix = "takes (X, y) or a data frame, in a spec written in Python; a file goes under `path`"
        raise InputError(f"`data` {fix}", key="data")
    elif name and not files:
        known = None if os.path.isfile(_path(name, folder)) else canonical_name(name)
        files = [] if known else [name]
        name = known
    return Source(
        name=name,
        path=_files(files, folder, "path", () if dataset.path else known_names()),
        memory=memory,
        test=held[test[0]] if len(test) == 1 and test[0] in held else _files(test, folder, "test"),
        positive=in_order(dataset.positive) if dataset.positive else None,
        **{key: _hashable(getattr(dataset, key)) for key in _AS_WRITTEN},
    )


def source_name(source: Source) -> str:
    return source.name or "+".join(path.name for path in source.path)


def names_of(dataset: DatasetSpec | None, instance: Instance) -> set[str]:
    """What an algorithm's `datasets` may call an instance, in lower case."""
    names = [instance.label, instance.base_label, instance.source and source_name(instance.source)]
    names += [dataset.name, dataset.label] if dataset else []
    return {name.lower() for name in names if name}


def _as_written(dataset: DatasetSpec, source: Source) -> dict[str, Any]:
    """The keys that name files, without the spec's folder."""
    test = tuple(dataset.test or ()) if isinstance(source.test, tuple) else source.test
    return {"path": tuple(dataset.path or [dataset.name or ""]), "test": test}


def _labels(datasets: list[DatasetSpec], sources: list[Source]) -> list[str]:
    """A set's own label, else its name and whatever tells it from others of that name."""
    pairs = list(zip(datasets, sources, strict=True))
    return told_apart(
        [dataset.label or source_name(source) for dataset, source in pairs],
        [vars(source) | _as_written(dataset, source) for dataset, source in pairs],
    )


def _posed(experiment: Experiment, dataset: DatasetSpec | None) -> Iterator[Instance]:
    """The problems on one dataset, as instances that have no data yet."""
    spec, document = experiment.spec, experiment.document
    overrides = dataset.problem if dataset else None
    lists = (spec.problem, *(each.problem or () for each in spec.dataset))
    models = {problem.model for problems in lists for problem in problems}
    found = {}
    for base, override in itertools.product(spec.problem, overrides or [ProblemSpec()]):
        at = (
            ("dataset", dataset.item, "problem")
            if dataset and overrides
            else ("problem", base.item)
        )
        try:
            problem = overlaid(base, override).settled(models)
            probe_penalty(problem)
            named = document.objects.classes.get(problem.model, problem.model)
            instance = Instance(
                "", "", None, problem, objective_named(named, experiment.folder), at
            )
        except InputError as error:
            raise document.error((*at, error.key or "model"), error) from None
        found[repr(instance.terms), instance.objective] = instance
    texts = [
        ", ".join([kind, *(f"{key}={value[:40]}" for key, value in terms.items())])
        for kind, terms in (instance.terms for instance in found.values())
    ]
    for number, (instance, text) in enumerate(zip(found.values(), texts, strict=True), 1):
        unique = text if texts.count(text) == 1 else f"{text} (problem {number})"
        yield dataclasses.replace(instance, problem_text=unique)


def instances(experiment: Experiment) -> Iterator[tuple[DatasetSpec | None, Instance]]:
    """Every problem on every dataset, each with the item that names its dataset."""
    spec, document = experiment.spec, experiment.document
    if cause := oversized(len(spec.problem) * sum(len(d.problem or [0]) for d in spec.dataset)):
        raise document.error((), cause)
    for instance in _posed(experiment, None):
        if instance.objective and not instance.problem.needs_data:
            if not spec.dataset or instance.problem.model == "quadratic":
                name = name_of(instance.objective)
                yield None, dataclasses.replace(instance, label=name, base_label=name)
        elif not spec.dataset:
            raise document.error((), "dataset is missing")
    sources = []
    for dataset in spec.dataset:
        try:
            sources.append(_source(dataset, experiment))
        except InputError as error:
            raise document.error(("dataset", dataset.item, error.key or ""), error) from None
    labels = _labels(spec.dataset, sources)
    bases = _labels(spec.dataset, [dataclasses.replace(source, seed=0) for source in sources])
    seen: dict[tuple[str, str], list[object]] = {}
    for dataset, source, label, base in zip(spec.dataset, sources, labels, bases, strict=True):
        at = ("dataset", dataset.item)
        named: dict[str, Any] = {"label": label, "base_label": base, "location": at}
        for instance in _posed(experiment, dataset):
            if instance.problem.model == "quadratic":
                if all(problem.model == "quadratic" for problem in dataset.problem or spec.problem):
                    raise document.error(at, "model: quadratic takes no dataset")
                continue
            steps = seen.setdefault((label, instance.problem_text), [])
            if dataset.step_size not in steps:  # else the item merely repeats an earlier one
                text = instance.problem_text + f" (item {dataset.item + 1})" * bool(steps)
                steps.append(dataset.step_size)
                yield (
                    dataset,
                    dataclasses.replace(instance, source=source, problem_text=text, **named),
                )


def penalty_of(problem: ProblemSpec, l1: float, group_lasso: float) -> Penalty:
    groups = problem.groups[0] if len(problem.groups) == 1 else tuple(problem.groups)
    return Penalty(l1, group_lasso, groups if group_lasso else 1, problem.bounds)


def probe_penalty(problem: ProblemSpec) -> Penalty:
    """A penalty of the problem's kind, with weights that stand in for those that need the data."""
    l1 = 1.0 if isinstance(problem.l1, Share) else max(possible_values(problem.l1))
    return penalty_of(problem, l1, max(possible_values(problem.group_lasso)))
