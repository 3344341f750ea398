"""From a file or a mapping to a valid spec, or to a message that says what is wrong and where."""

import os
import re
import typing
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from asyncopt_cli.spec.document import Document, read_document
from asyncopt_cli.spec.fields import shown
from asyncopt_cli.spec.model import Spec
from asyncopt_cli.spec.terms import MEASURES, TRACED
from asyncopt_cli.spec.yaml_text import Location
from asyncopt_cli.spelling import closest, hint

_DEFAULTS: dict[str, Any] = {
    "description": "",
    "problem": {"loss": "logistic", "l2": "1/n"},
    "cores": 1,
    "step_size": "auto",
    "seeds": 0,
    "figures": [],
    "claims": [],
}
_BUILT_IN = ("linear", "quadratic", "softmax", "mlp")  # models, whose measures are known
_MAY_BE_EMPTY = ("description", "problem", "stop", "figures", "claims")
_SYNONYMS = {
    "cores": ("threads", "workers", "n_jobs"),
    "algorithm": ("method", "methods", "solver"),
    "step_size": ("lr", "learning_rate", "gamma", "eta"),
    "suboptimality": ("tol", "tolerance"),
    "l2": ("lambda", "mu"),
    "bias": ("intercept", "fit_intercept"),
    "holdout": ("test_size", "validation", "split"),
}


@dataclass(frozen=True, eq=False)
class Experiment:
    """A valid spec, with the document that it came from."""

    spec: Spec
    document: Document

    @property
    def name(self) -> str:
        return self.spec.name or self.document.path.stem

    @property
    def folder(self) -> Path:
        """Where the spec's relative paths start."""
        return self.document.path.parent

    @property
    def default_out(self) -> Path:
        """A folder directly under results/, whatever the name holds."""
        return Path("results", re.sub(r"[^\w.-]+", "-", self.name).strip("-.")[:60] or "experiment")

    def as_written(self) -> "Experiment | None":
        """The experiment before flags changed it, if any did."""
        document = self.document
        if document.written is None:
            return None
        return _validated(Document(document.path, document.written, objects=document.objects))

    def resolved(self) -> dict[str, Any]:
        """The spec as plain data: as written, after overrides, with the main defaults added."""
        data: dict[str, Any] = _DEFAULTS | self.document.data | {"name": self.name}
        return data | {"figures": [self._with_full_style(figure) for figure in data["figures"]]}

    def _with_full_style(self, figure: dict[str, Any]) -> dict[str, Any]:
        """A style file's path starts from the spec's folder, which a later `plot` cannot know."""
        style = figure.get("style")
        if isinstance(style, str) and os.path.isfile(
            path := self.folder / os.path.expanduser(style)
        ):
            return figure | {"style": str(path.resolve())}
        return figure


def load_spec(path: Path, overrides: Iterable[str] = ()) -> Experiment:
    """Read a spec file. `overrides` are `KEY=VALUE` texts, as `--set` takes them."""
    document = read_document(path.expanduser())
    for assignment in overrides:
        document.assign(assignment)
    return _validated(document)


def read_mapping(path: Path) -> dict[str, Any]:
    """A spec file's keys and values, unchecked."""
    return read_document(path).data


def spec_from_mapping(
    mapping: Mapping[str, Any], path: Path, overrides: Mapping[str, Any] | None = None
) -> Experiment:
    """A spec that counts as the file at `path`. `overrides` map dotted keys to values.

    Values may be arrays, ranges and paths; a dataset may be in memory, and a method a class.
    """
    document = Document(path, {})
    document.data = document.objects.plain(mapping)
    for key, value in (overrides or {}).items():
        document.override(key, value, key)
    return _validated(document)


def _choices(error: ErrorDetails) -> list[str]:
    expected = error["ctx"]["expected"] if error["type"] == "literal_error" else ""
    return re.findall(r"'([^']*)'", expected)


def _plain(word: str) -> str:
    return re.sub("[-_ ]", "", word.lower())


def _respelt(document: Document, error: ErrorDetails) -> bool:
    """Take a choice in another case or with another dash, such as `Squared_Hinge`, as meant."""
    given = error["input"]
    return isinstance(given, str) and any(
        document.respell(error["loc"], given, choice)
        for choice in _choices(error)
        if _plain(choice) == _plain(given)
    )


def _validated(document: Document) -> Experiment:
    for key in _MAY_BE_EMPTY:
        if document.data.get(key, "") is None:
            del document.data[key]
    try:
        spec = Spec.model_validate(document.data)
    except ValidationError as invalid:
        if sum(_respelt(document, error) for error in invalid.errors()):
            return _validated(document)
        # A misspelt key is often also a missing one, and the spelling is the better message.
        error = min(invalid.errors(), key=lambda e: e["type"] != "extra_forbidden")
        raise document.error(error["loc"], _explained(error)) from None
    problems = [*spec.problem, *(own for each in spec.dataset for own in each.problem or ())]
    if not spec.dataset and all(problem.needs_data for problem in problems):
        raise document.error((), "dataset is missing")
    own_measures = any(problem.model not in _BUILT_IN for problem in problems)
    for location, name in spec.named_measures().items():
        known = TRACED if "search" in location else MEASURES
        if name not in known and (name in MEASURES or not own_measures):
            meant = closest(name, known)
            if meant and _plain(meant) == _plain(name) and document.respell(location, name, meant):
                return _validated(document)
            key = "search.by" if "search" in location else str(location[-1])
            raise document.error(location, f"{key} cannot be {name!r}; {hint(name, known)}")
    return Experiment(spec, document)


def unknown_key(key: object, known: Iterable[str]) -> str:
    known = list(known)
    meant = next((name for name in known if key in _SYNONYMS.get(name, ())), key)
    return f"unknown key {key}; " + hint(meant, known, f"the keys here are {', '.join(known)}")


def _models(annotation: Any) -> list[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [model for part in typing.get_args(annotation) for model in _models(part)]


def _keys_beside(location: Location) -> list[str]:
    model: type[BaseModel] = Spec
    for part in location[:-1]:
        if isinstance(part, str) and part in model.model_fields:
            model = next(iter(_models(model.model_fields[part].annotation)), model)
    return list(model.model_fields)


def _explained(error: ErrorDetails) -> str:
    location, kind, given = error["loc"], error["type"], error["input"]
    key = ".".join(part for part in location if isinstance(part, str))
    context = error.get("ctx", {})
    if kind == "extra_forbidden":
        return unknown_key(location[-1], _keys_beside(location))
    if kind == "missing":
        return f"{key} is missing" if isinstance(location[-1], str) else f"{key} is too short"
    if kind == "value_error":
        cause = str(context["error"])
        return f"{key} {cause}" if cause.startswith(("must", "needs")) else f"{key}: {cause}"
    if kind == "literal_error":
        return f"{key} cannot be {shown(given)}; {hint(given, _choices(error))}"
    if kind == "too_short":
        return f"{key} is an empty list; give at least one value"
    if kind == "model_type" and key == "target" and isinstance(given, str):
        return (
            "target here is an accuracy, as in {suboptimality: 1e-5}; a table's column of labels "
            f"goes under dataset, as in dataset: {{path: rows.csv, target: {given[:40]}}}"
        )
    if kind in ("model_type", "dict_type"):
        return f"{key} must be a mapping of keys to values, not {shown(given)}"
    rule = re.sub(r"^\w+ should", "must", error["msg"]).partition(", unable")[0]
    rule = rule.replace("greater than or equal to", "at least")
    return f"{key} {rule.replace('less than or equal to', 'at most')}, not {shown(given)}"
