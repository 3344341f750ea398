"""A run in words, and what tells it from its namesakes."""

import json
from collections.abc import Iterable, Sequence
from typing import Any


def differing(setups: Sequence[dict[str, Any]], families: Sequence[Any]) -> list[str]:
    """As JSON, the keys of each set-up on which the members of its family disagree."""
    seen: dict[tuple[Any, str], set[Any]] = {}
    for family, setup in zip(families, setups, strict=True):
        for key, value in setup.items():
            seen.setdefault((family, key), set()).add(value)
    return [
        json.dumps({k: v for k, v in setup.items() if v is not None and len(seen[family, k]) > 1})
        for family, setup in zip(families, setups, strict=True)
    ]


def _brief(value: Any) -> str:
    if isinstance(value, tuple):
        return "/".join(map(_brief, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def _suffixed(name: str, keys: Iterable[tuple[str, str]]) -> str:
    notes = ", ".join(f"{key}={text}" for key, text in keys if text)
    return f"{name} ({notes})" if notes else name


def told_apart(labels: Sequence[str], described: Sequence[dict[str, Any]]) -> list[str]:
    """The labels, with a suffix such as " (batch=100)" for the keys on which namesakes disagree."""
    setups = [{k: None if v is None else _brief(v) for k, v in keys.items()} for keys in described]
    variants = map(json.loads, differing(setups, labels))
    return [_suffixed(label, keys.items()) for label, keys in zip(labels, variants, strict=True)]


def variant_label(name: str, variant: str) -> str:
    """The same from a stored run's JSON of those keys, in which a list is text."""

    def text(value: Any) -> str:
        if isinstance(value, str) and value.startswith("["):
            return "/".join(part.removesuffix(".0") for part in value[1:-1].split(", "))
        return _brief(value)

    return _suffixed(
        name, ((k.rpartition(".")[2], text(v)) for k, v in json.loads(variant).items())
    )


def series_name(run: Any) -> str:
    """A row's label, with whatever about its writes and sampling departs from the papers."""
    notes = []
    if run["writes"] in ("plain", "buffered"):
        notes.append(f"{run['writes']} writes")
    if run["sampling"] == "shuffle":
        notes.append("shuffled")
    return ", ".join([run["label"], *notes])


def cores_text(cores: int, engine: str) -> str:
    kind = {"simulated": "simulated core", "mpi": "MPI worker"}.get(engine, "core")
    return f"{cores} {kind}{'s' * (cores != 1)}"


def run_name(run: Any, seeds: int = 1) -> str:
    """One run, or the `seeds` runs that differ from it in their seed alone."""
    where = f"{run['dataset']} ({run['problem']}), {cores_text(run['cores'], run['engine'])}"
    which = f"seed {run['seed']}" if seeds == 1 else f"{seeds} seeds"
    return f"{series_name(run)} on {where}, step {run['step_text']}, {which}"
