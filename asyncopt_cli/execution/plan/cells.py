"""One point of a spec's grid, before any data is read."""

import dataclasses
import hashlib
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from asyncopt_cli.arithmetic import Quantity, as_text
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.spec.model import SearchSpec, StopSpec
from asyncopt_cli.spec.problem import ProblemSpec, Share
from asyncopt_cli.spec.yaml_text import Location

# The first release hashed these into a cell's key even at their defaults. Any later key counts
# only where it departs from its default, so that adding one renames no cell.
_FIRST_LIMITS = {"suboptimality", "distance", "epochs", "seconds", "checkpoints_per_epoch"}
_FIRST_OPTIONS = {
    *("batch", "block", "blocks", "correction", "estimate_rates", "max_delay", "omega"),
    *("overlap_factor", "prox_at", "restart", "round_length", "variant"),
}


class TargetLevel(NamedTuple):
    """The accuracy at which a run's cost is read."""

    metric: str  # suboptimality or distance
    value: Quantity


@dataclass(frozen=True, eq=False)
class Instance:
    """A dataset and the problem posed on it."""

    label: str
    source: Source
    problem: ProblemSpec
    location: Location  # of the dataset in the spec
    base_label: str  # the label without the dataset's seed

    @property
    def terms(self) -> dict[str, Any]:
        """The problem's keys that have a bearing on it, as written."""
        problem = self.problem
        terms: dict[str, Any] = {"l2": as_text(problem.l2)}
        if isinstance(problem.l1, Share):
            terms["l1"] = f"{problem.l1.nonzero * 100:g}% nonzero"
        elif problem.l1:
            terms["l1"] = as_text(problem.l1)
        if problem.group_lasso:
            terms["group_lasso"] = as_text(problem.group_lasso)
            terms["groups"] = "/".join(map(str, problem.groups))
        if problem.box != (None, None):
            terms["box"] = "[{:g}, {:g}]".format(*problem.bounds)
        return terms

    @property
    def problem_text(self) -> str:
        terms = (f"{key}={value[:40]}" for key, value in self.terms.items())
        return ", ".join([self.problem.loss, *terms])


@dataclass(frozen=True, eq=False)
class Cell:
    """A run as the spec words it. Its numbers may still be formulas."""

    instance: Instance
    method: type[Method]
    label: str
    settings: Settings  # its step, tau and options are stand-ins for the three below
    step: Quantity
    tau: Quantity | None
    options: dict[str, Any]
    stop: StopSpec
    target: TargetLevel | None
    search: SearchSpec
    location: Location  # of the algorithm in the spec
    base_label: str  # the label without the keys that tell this cell from its namesakes
    position: int = 0  # in the grid
    step_written: bool = True  # False inside a range

    @property
    def timed(self) -> bool:
        return self.settings.engine != "simulated"

    def with_settings(self, **changes: Any) -> "Cell":
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, **changes))

    def key(self, *without: str) -> str:
        """Names the cell on any machine and under any version, leaving out the given keys."""
        described = changed_fields(self.settings, Settings()) | {
            "dataset": _named(self.instance.source),
            "problem": [self.instance.problem.loss, self.instance.terms],
            "algorithm": self.method.name,
            "step_size": self.step,
            "tau": self.tau,
            "options": self._named_options(),
            "stop": {
                key: limit
                for key, limit in self.stop
                if key in _FIRST_LIMITS or limit != StopSpec.model_fields[key].default
            },
            "target": self.target,
        }
        return digest({key: described[key] for key in described if key not in without})

    def _named_options(self) -> dict[str, Any]:
        if not self.method.__module__.startswith("asyncopt_cli."):
            return self.options  # a user's method may have had any of them from the first
        return {
            key: value
            for key, value in self.options.items()
            if key in _FIRST_OPTIONS or value != self.method.options[key].default
        }


def _named(source: Source) -> dict[str, Any]:
    """A source's keys, with names in place of paths and of data in memory."""
    keys = changed_fields(dataclasses.replace(source, memory=None, test=()), Source(name="?"))
    keys["path"] = [path.name for path in source.path]
    if source.memory:
        keys["memory"] = source.memory.name
    if test := source.test:
        keys["test"] = [path.name for path in test] if isinstance(test, tuple) else test.name
    return keys


def changed_fields(value: Any, default: Any = None) -> dict[str, Any]:
    """Where a dataclass departs from its defaults, so that a new field changes no identity."""
    default = default or type(value)()
    return {
        name: changed_fields(field) if dataclasses.is_dataclass(field) else field
        for name, field in vars(value).items()
        if field != getattr(default, name)
    }


def as_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True)


def digest(value: Any) -> str:
    return hashlib.sha256(as_json(value).encode()).hexdigest()[:20]
