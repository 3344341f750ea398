"""Inheritance: what an item of `algorithm` asks for, once the spec's keys stand behind its own."""

import functools
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from asyncopt_cli.arithmetic import possible_values
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.cluster.times_file import named_work
from asyncopt_cli.engines.settings import Settings, Simulation
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.instances import overlaid
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.spec.axes import oversized
from asyncopt_cli.spec.dataset import DatasetSpec
from asyncopt_cli.spec.fields import Steps, quantity
from asyncopt_cli.spec.loading import Experiment, unknown_key
from asyncopt_cli.spec.model import AlgorithmSpec, Shared, StopSpec
from asyncopt_cli.spec.terms import listed

T = TypeVar("T")


class Entry:
    """A method with its keys. `keys` holds those where the entry's value replaces the spec's."""

    def __init__(self, experiment: Experiment, index: int) -> None:
        spec, self.document = experiment.spec, experiment.document
        self.own = own = spec.algorithm[index]
        self.location = ("algorithm", index)
        self.inherited = Shared.model_fields.keys() & spec.model_fields_set - own.model_fields_set
        self.keys = own.model_copy(update={key: getattr(spec, key) for key in self.inherited})
        try:
            named = self.document.objects.classes.get(own.name, own.name)
            self.method = lookup(named, experiment.folder)
        except InputError as error:
            raise self.error("name", error) from None
        self.options = {key: self._option(key, v) for key, v in (own.model_extra or {}).items()}
        self.clusters = self._merged(
            spec, "cluster", functools.partial(_cluster, experiment.folder)
        )
        self.simulations = self._merged(spec, "simulation", Simulation)
        self.search = overlaid(spec.search, own.search)
        if "search" in own.model_fields_set:  # asking for a search of its own switches it on
            self.search = self.search.model_copy(update={"enabled": own.search.enabled})
        self.stops = self._merged(spec, "stop", _stop)
        self.targets, self.taus = listed(self.keys.target), listed(self.keys.tau)
        if "mpi" in self.method.engines:  # a key with no bearing on the method adds no cells
            self.simulations, self.taus = [Simulation()], [None]
        else:
            self.clusters = [Cluster()]

    def error(self, key: str, cause: object) -> InputError:
        """An error at the line that gave this entry the key."""
        return self.document.error(
            (key,) if key in self.inherited else (*self.location, key), cause
        )

    def policies(self, key: str) -> list[Any]:
        """The values of `writes` or `sampling`: one, where the key has no bearing on the method."""
        default, supported = getattr(Settings, key), getattr(self.method, key)
        if not supported:
            return [default]
        return getattr(self.keys, key) or [default if default in supported else supported[0]]

    def steps(self, dataset: DatasetSpec) -> list[Steps]:
        """The entry's own steps, else the dataset's, else the spec's."""
        own = "step_size" in self.own.model_fields_set
        return self.keys.step_size if own else dataset.step_size or self.keys.step_size

    def _merged(self, spec: Shared, key: str, build: Callable[..., T]) -> list[T]:
        """The values of a key that holds mappings: each of the entry's over each of the spec's."""
        below, above = (listed(getattr(holder, key)) for holder in (spec, self.own))
        try:
            if cause := oversized(len(below) * len(above)):
                raise InputError(cause)
            return [
                build(**{k: getattr(m, k) for m in pair if m for k in m.model_fields_set})
                for pair in itertools.product(below, above)
            ]
        except InputError as error:
            raise self.error(key, error) from None

    def _option(self, key: str, given: Any) -> list[Any]:
        method = self.method
        if key not in method.options:
            known = [*method.options, *AlgorithmSpec.model_fields]
            raise self.error(key, f"{method.name}: {unknown_key(key, known)}")
        option = method.options[key]

        def checked(value: Any) -> Any:
            if value is None or option.kind in (bool, str):
                return option.checked(key, value)
            number = quantity(value)  # a formula stays one until the data is read
            sample = option.checked(key, max(possible_values(number)))
            return number if isinstance(number, str) else sample

        if given == []:
            raise self.error(key, f"{key} is an empty list; give at least one value")
        try:
            return [checked(value) for value in listed(given)]
        except ValueError as error:
            raise self.error(
                key, f"{key}: " * (not str(error).startswith(key)) + str(error)
            ) from None


def _cluster(folder: Path, **keys: Any) -> Cluster:
    """`work` may name a file of times, whose path starts from the spec's folder."""
    if "work" in keys:
        keys["work"] = named_work(keys["work"], folder)
    return Cluster(**keys)


def _stop(**limits: Any) -> StopSpec:
    """Asking for a distance lifts the default suboptimality."""
    lifted: dict[str, Any] = {"suboptimality": None} if limits.get("distance") is not None else {}
    return StopSpec(**lifted | limits)
