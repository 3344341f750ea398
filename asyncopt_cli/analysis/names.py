"""A run in words."""

from typing import Any

from asyncopt_cli.engines.kinds import kind_of
from asyncopt_cli.store.configuration import Configuration, decoded

SAMPLINGS = {"shuffle": "shuffled", "importance": "importance sampling"}


def brief(value: Any) -> str:
    if isinstance(value, tuple | list):
        return "/".join(map(brief, value))
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, float) else str(value)


def suffixed(name: str, keys: Configuration) -> str:
    """Such as `ICD (batch=100)`, for the keys that tell it from others of its name."""
    texts = ((key.rpartition(".")[2], brief(v)) for key, v in keys.items() if v is not None)
    notes = ", ".join(f"{key}={text}" for key, text in texts if text)
    return f"{name} ({notes})" if notes else name


def series_name(run: Any) -> str:
    """A row's label, with whatever about its writes and sampling departs from the papers."""
    writes = f"{run['writes']} writes" if run["writes"] in ("plain", "buffered") else None
    return ", ".join(filter(None, [run["label"], writes, SAMPLINGS.get(run["sampling"])]))


def cores_text(cores: int, engine: str, server: bool = False) -> str:
    return f"{cores} {kind_of(engine, server).worker}{'s' * (cores != 1)}"


def run_name(run: Any, seeds: int = 1) -> str:
    """One run, or the `seeds` runs that differ from it in their seed alone."""
    keys = decoded(run["configuration"])
    cores = cores_text(run["cores"], run["engine"], keys["server"])
    chosen = {key: keys[key] for key in keys.get("tuned", ()) if key != "step_size"}
    which = f"seed {run['seed']}" if seeds == 1 else f"{seeds} seeds"
    where = f"{run['dataset']} ({run['problem']}), {cores}"
    return f"{suffixed(series_name(run), chosen)} on {where}, step {run['step_text']}, {which}"
