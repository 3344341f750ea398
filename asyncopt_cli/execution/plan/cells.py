"""One point of a spec's grid, before any data is read, with its configuration."""

import dataclasses
import functools
import hashlib
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from asyncopt_cli.arithmetic import Quantity, as_text
from asyncopt_cli.data.source import Source
from asyncopt_cli.engines.kinds import kind_of
from asyncopt_cli.engines.settings import Settings
from asyncopt_cli.methods.base.method import Method
from asyncopt_cli.objectives.lookup import name_of
from asyncopt_cli.objectives.objective import Objective
from asyncopt_cli.spec.model import SearchSpec, StopSpec
from asyncopt_cli.spec.problem import ProblemSpec, Share
from asyncopt_cli.spec.yaml_text import Location
from asyncopt_cli.store.configuration import Configuration, flat
from asyncopt_cli.store.upgrade import FIRST_LIMITS, FIRST_OPTIONS

_CHECKPOINTS = 100  # over the simulated time of a model whose epoch may be a single gradient


class TargetLevel(NamedTuple):
    """The accuracy at which a run's cost is read."""

    metric: str  # suboptimality or distance
    value: Quantity


@dataclass(frozen=True, eq=False)
class Instance:
    """A dataset, if there is one, and the problem posed on it."""

    label: str
    base_label: str  # the label without the dataset's seed
    source: Source | None
    problem: ProblemSpec
    objective: type[Objective] | None  # None for the linear model
    location: Location  # of the dataset in the spec, or else of the problem
    problem_text: str = ""

    @functools.cached_property
    def terms(self) -> tuple[str, dict[str, str]]:
        """The loss or the model, and the problem's keys that have a bearing on it, as written."""
        problem = self.problem
        terms = {key: as_text(value) for key, value in problem.model_keys.items()}
        if problem.linear or problem.l2:
            terms["l2"] = as_text(problem.l2)
        if isinstance(problem.l1, Share):
            terms["l1"] = f"{problem.l1.nonzero * 100:g}% nonzero"
        elif problem.l1:
            terms["l1"] = as_text(problem.l1)
        if problem.group_lasso:
            terms["group_lasso"] = as_text(problem.group_lasso)
            terms["groups"] = "/".join(map(str, problem.groups))
        if problem.box != (None, None):
            terms["box"] = "[{:g}, {:g}]".format(*problem.bounds)
        return name_of(self.objective) if self.objective else problem.loss, terms

    @functools.cached_property
    def data_keys(self) -> dict[str, Any]:
        """The dataset's keys, with names in place of paths and of data in memory."""
        if (source := self.source) is None:
            return {}
        keys = changed_fields(dataclasses.replace(source, memory=None, test=()), Source(name="?"))
        keys["path"] = tuple(path.name for path in source.path)
        if source.memory:
            keys["memory"] = source.memory.name
        if test := source.test:
            keys["test"] = tuple(p.name for p in test) if isinstance(test, tuple) else test.name
        return keys


@dataclass(frozen=True, eq=False)
class Cell:
    """A run as the spec words it. Its numbers may still be formulas."""

    instance: Instance
    method: type[Method]
    label: str
    base_label: str  # the label without the keys that tell this cell from its namesakes
    settings: Settings  # its step, tau and options are stand-ins for the three below
    step: Quantity
    tau: Quantity | None
    options: dict[str, Any]  # those that the spec gives
    stop: StopSpec
    target: TargetLevel | None
    search: SearchSpec
    location: Location  # of the algorithm in the spec
    marks: Configuration  # the keys that come from the grid, such as `entry` and `tuned`
    position: int = 0  # in the grid
    step_written: bool = True  # False inside a range
    cut: bool = False  # a trial that goes no further than the target

    @property
    def timed(self) -> bool:
        return kind_of(self.settings.engine).timed

    @property
    def tuned(self) -> tuple[str, ...]:
        return tuple(self.marks.get("tuned", ()))

    @property
    def all_options(self) -> dict[str, Any]:
        return {name: option.default for name, option in self.method.options.items()} | self.options

    def with_settings(self, **changes: Any) -> "Cell":
        return dataclasses.replace(self, settings=dataclasses.replace(self.settings, **changes))

    def _cut_off(self, limits: dict[str, Any]) -> dict[str, Any]:
        if not (self.cut and self.target):
            return limits
        return limits | {"suboptimality": None, "distance": None, self.target[0]: self.target[1]}

    def _own_limits(self) -> dict[str, Any]:
        """Those of `stop` that hold on this engine, with the defaults that follow from them."""
        limits, written = dict(self.stop), self.stop.model_fields_set
        if self.timed:
            return limits | {"simulated_time": None, "checkpoints": None}
        if self.stop.simulated_time and "epochs" not in written:
            limits["epochs"] = None
        spaced = written & {"checkpoints", "checkpoints_per_epoch"} or self.instance.problem.linear
        if self.stop.simulated_time and not spaced:
            limits["checkpoints"] = _CHECKPOINTS
        return limits | {"seconds": None}

    @property
    def limits(self) -> dict[str, Any]:
        return self._cut_off(self._own_limits())

    @functools.cached_property
    def configuration(self) -> Configuration:
        """See `store.configuration`. A trial has the `stop` of the runs that it is a trial for."""
        method, settings, (kind, terms) = self.method, self.settings, self.instance.terms
        keys = flat("dataset", self.instance.data_keys) | flat("problem", {"kind": kind, **terms})
        keys |= {"algorithm": method.name, "server": method.on_server, "tau": self.tau}
        keys |= {name: getattr(settings, name) for name in ("engine", "cores", "seed")}
        keys |= {
            "writes": settings.writes if method.writes else None,
            "sampling": settings.sampling if method.sampling else None,
            "overlap": settings.overlap if settings.engine == "threads" else None,
            "target_metric": self.target and self.target.metric,
            "target": self.target and self.target.value,
            "step_size": self.step,
        }
        if method.on_server:  # `per` stays None unless the spec writes it
            keys |= flat("cluster", vars(settings.cluster) | {"per": None})
        elif not self.timed:
            keys |= flat("simulation", vars(settings.simulation))
        keys |= flat("options", self.all_options) | flat("stop", self._own_limits())
        return keys | self.marks

    def key(self, *without: str) -> str:
        """Names the cell on any machine and under any version, leaving out the given keys."""
        own = not self.method.__module__.startswith("asyncopt_cli.")
        options = {  # a user's method may have had any of its options from the first
            key: value
            for key, value in self.options.items()
            if own or key in FIRST_OPTIONS or value != self.method.options[key].default
        }
        described = changed_fields(self.settings, _DEFAULTS) | {
            "dataset": self.instance.data_keys,
            "problem": self.instance.terms,
            "algorithm": self.method.name,
            "step_size": self.step,
            "tau": self.tau,
            "options": {k: v for k, v in options.items() if f"options.{k}" not in without},
            "stop": {
                key: limit
                for key, limit in self._cut_off(dict(self.stop)).items()
                if key in FIRST_LIMITS or limit is not None
            },
            "target": self.target,
        }
        return digest({key: described[key] for key in described if key not in without})


_DEFAULTS = Settings()


def changed_fields(value: Any, default: Any = None) -> dict[str, Any]:
    """Where a dataclass departs from its defaults, so that a new field changes no identity."""
    default = default or type(value)()
    return {
        name: changed_fields(field, getattr(default, name))
        if dataclasses.is_dataclass(field)
        else field
        for name, field in vars(value).items()
        if field != getattr(default, name)
    }


def as_json(value: Any) -> str:
    return json.dumps(value, sort_keys=True)


def digest(value: Any) -> str:
    return hashlib.sha256(as_json(value).encode()).hexdigest()[:20]
