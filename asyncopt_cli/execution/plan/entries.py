"""Inheritance: what an item of `algorithm` asks for, once the spec's keys stand behind its own."""

import functools
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from asyncopt_cli.arithmetic import Quantity, possible_values
from asyncopt_cli.engines.cluster.settings import Cluster
from asyncopt_cli.engines.cluster.times_file import named_work
from asyncopt_cli.engines.settings import Settings, Simulation
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.cells import Instance
from asyncopt_cli.execution.plan.instances import overlaid
from asyncopt_cli.solver.as_method import lookup
from asyncopt_cli.spec.axes import oversized
from asyncopt_cli.spec.dataset import DatasetSpec
from asyncopt_cli.spec.fields import Steps, quantity
from asyncopt_cli.spec.loading import Experiment, unknown_key
from asyncopt_cli.spec.model import AlgorithmSpec, SearchSpec, Shared, StopSpec
from asyncopt_cli.spec.terms import ERRORS, listed
from asyncopt_cli.spelling import hint

T = TypeVar("T")

_TUNING_SEEDS = range(1001, 1010)  # by default, the first three of these that are not measured


class Entry:
    """A method with its keys. `keys` holds those where the entry's value replaces the spec's."""

    def __init__(self, experiment: Experiment, index: int) -> None:
        spec, self.document = experiment.spec, experiment.document
        self.seeds, self._marks = spec.seeds, dict[str, Any]()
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
        clusters = [each for holder in (spec, own) for each in holder.cluster or ()]
        self._says_per = any("per" in each.model_fields_set for each in clusters)
        if self.method.on_server:  # a key with no bearing on the method adds no cells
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

    def steps(self, dataset: DatasetSpec | None) -> list[Steps]:
        """The entry's own steps, else the dataset's, else the spec's."""
        if not self.method.has_step:
            return [Steps("auto")]
        own = "step_size" in self.own.model_fields_set
        return (
            dataset.step_size if dataset and dataset.step_size and not own else self.keys.step_size
        )

    def marks(self, settings: Settings) -> dict[str, Any]:
        """What the configuration says of this entry, beside the keys of its runs."""
        written = self._says_per and self.method.on_server
        return self._marks | ({"cluster.per": settings.cluster.per} if written else {})

    def tuned(self, steps: list[Quantity]) -> tuple[str, ...]:
        """The keys whose values a sweep chooses. A single step, or a single option, stays."""
        options = [name for name in self.search.options if len(set(self.options.get(name, ()))) > 1]
        keys = ["step_size"] * (self.method.has_step and (len(steps) > 1 or steps == ["auto"]))
        return (*keys, *(f"options.{name}" for name in options)) if self.search.enabled else ()

    def search_for(self, instance: Instance, settings: Settings, stop: StopSpec) -> SearchSpec:
        """The search, with the defaults that follow from the method and the budget.

        A noisy method that is given a time and no target, or a model whose minimum is not known,
        has no cost to a target that could rank its steps.
        """
        how, written = self.search, self.search.model_fields_set
        raced = settings.engine == "simulated" and stop.simulated_time is not None
        aimed = self.keys.target or any(getattr(stop, k) for k in stop.model_fields_set & {*ERRORS})
        update: dict[str, Any] = {}
        if not (how.by or aimed) and (instance.objective or (raced and not self.method.exact)):
            known = instance.problem.model in ("linear", "quadratic")
            update["by"] = "suboptimality" if known else "objective"
        by = how.by or update.get("by")
        if by and "seeds" not in written:
            update["seeds"] = [seed for seed in _TUNING_SEEDS if seed not in self.seeds][
                :3
            ] or "all"
        if "cores" not in written and (self.method.on_server or (by and raced)):
            update["cores"] = "each"
        return how.model_copy(update=update) if update else how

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


def entries_of(experiment: Experiment) -> list[Entry]:
    """Each distinct item of `algorithm`. Items of one method are numbered, to tell them apart."""
    written = listed(experiment.document.data["algorithm"])
    entries = [Entry(experiment, i) for i, own in enumerate(written) if own not in written[:i]]
    options = {name for entry in entries for name in entry.method.options}
    for entry in entries:
        kin = [other for other in entries if other.method.name == entry.method.name]
        if len(kin) > 1:
            entry._marks["entry"] = kin.index(entry) + 1
        if any(other.method is not entry.method for other in kin):  # two files, one name
            entry._marks["file"] = entry.own.name
        for name in set(entry.search.options) - options:
            cause = f"no method here has an option {name}; {hint(name, sorted(options))}"
            raise entry.error("search", cause)
        if isinstance(seeds := entry.search.seeds, list) and (both := {*seeds} & {*entry.seeds}):
            cause = f"seed {min(both)} is also under `seeds`, and these are for tuning alone"
            raise entry.error("search", f"{cause}; to tune on the measured seeds, write `all`")
    return entries


def _cluster(folder: Path, **keys: Any) -> Cluster:
    """`work` may name a file of times, whose path starts from the spec's folder."""
    if "work" in keys:
        keys["work"] = named_work(keys["work"], folder)
    return Cluster(**keys)


def _stop(**limits: Any) -> StopSpec:
    """Asking for a distance lifts the default suboptimality."""
    lifted: dict[str, Any] = {"suboptimality": None} if limits.get("distance") is not None else {}
    if limits.get("checkpoints") and not limits.get("simulated_time"):
        raise InputError("stop.checkpoints spaces them over stop.simulated_time; give that too")
    return StopSpec(**lifted | limits)
