"""A spec's grid: every cell, checked against its method before any data is read."""

import dataclasses
import itertools
import logging
import math
from collections.abc import Iterator
from typing import Any, Literal, TypeAlias

from asyncopt_cli.engines.settings import Engine, Settings, Simulation
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.cells import Cell, Instance, TargetLevel
from asyncopt_cli.execution.plan.entries import Entry, entries_of
from asyncopt_cli.execution.plan.host import Host, this_host
from asyncopt_cli.execution.plan.instances import instances, names_of, probe_penalty
from asyncopt_cli.execution.plan.labels import labelled
from asyncopt_cli.solver.as_method import available
from asyncopt_cli.spec.axes import oversized
from asyncopt_cli.spec.dataset import DatasetSpec
from asyncopt_cli.spec.loading import Experiment
from asyncopt_cli.spec.model import Shared, StopSpec
from asyncopt_cli.spec.terms import Target
from asyncopt_cli.spelling import hint

Protocol: TypeAlias = Literal["run", "sweep"]
Axes: TypeAlias = dict[str, list[Any]]  # lists whose product is a set of points

log = logging.getLogger("asyncopt")


def _product(axes: Axes) -> Iterator[dict[str, Any]]:
    distinct = (dict.fromkeys(values) for values in axes.values())
    return (dict(zip(axes, point, strict=True)) for point in itertools.product(*distinct))


def _size(axes: Axes) -> int:
    return math.prod(len(set(values)) for values in axes.values())


def _can_run(entry: Entry, engine: Engine, cores: int, host: Host) -> bool:
    method, policies = entry.method, {key: entry.policies(key)[0] for key in ("writes", "sampling")}
    try:
        for cluster in entry.clusters:
            settings = Settings(cores=cores, engine=engine, cluster=cluster, **policies)
            method.check(settings, method.losses[0], method.penalties[0])
    except InputError:  # such as MPI that is not installed
        return False
    return host.fits(method, engine, cores)


def _automatic(entry: Entry, host: Host) -> dict[Engine, list[int]]:
    """Real cores where they fit, and simulated ones at every count once one does not."""
    method, counts = entry.method, entry.keys.cores
    real: Engine = next((name for name in method.engines if name != "simulated"), "simulated")
    fitting = [cores for cores in counts if _can_run(entry, real, cores, host)]
    if fitting == counts:
        return {real: counts}
    if "simulated" in method.engines:
        return {real: fitting, "simulated": counts}
    if method.serial or max(counts) <= host.machine_cores:  # refused later, with the reason
        return {real: counts}
    most = host.machine_cores
    log.info("%s cannot be simulated, so it runs on at most %d cores", method.name, most)
    return {real: fitting or [most]}


def _settings(entry: Entry, host: Host) -> list[Axes]:
    """For each engine that the entry runs on, the axes of its `Settings`."""
    chosen: dict[Engine, list[int]] = {}
    for asked in dict.fromkeys(entry.keys.engine or entry.method.engines[:1]):
        counts = _automatic(entry, host) if asked == "auto" else {asked: entry.keys.cores}
        chosen |= {engine: chosen.get(engine, []) + cores for engine, cores in counts.items()}
    metered = not entry.method.serial
    return [
        {
            "engine": [engine],
            "writes": entry.policies("writes"),
            "sampling": entry.policies("sampling"),
            "overlap": entry.keys.overlap
            if engine == "threads" and metered
            else [Settings.overlap],
            "simulation": entry.simulations if engine == "simulated" else [Simulation()],
            "cluster": entry.clusters,
            "cores": cores,
        }
        for engine, cores in chosen.items()
    ]


def _check(entry: Entry, instance: Instance, settings: Settings, theory: bool) -> None:
    """Refuse what cannot run, at the line of the key at fault."""
    method, penalty = entry.method, probe_penalty(instance.problem).kind
    try:
        asked = dataclasses.replace(settings, step_size="theory") if theory else settings
        if instance.objective:
            method.check_model(asked, instance.terms[0])
        else:
            method.check(asked, instance.problem.loss, penalty)
    except InputError as error:
        key, fix = error.key or "name", ""
        if instance.objective and not method.any_model:
            fix = f". Use {', '.join(name for name, cls in available().items() if cls.any_model)}"
        elif penalty not in method.penalties:
            able = [name for name, cls in available().items() if penalty in cls.penalties]
            fix = f". For {penalty}, use {', '.join(able)}"
        elif key in Shared.model_fields.keys() - entry.own.model_fields_set:
            fix = f". It can have its own value, as in {{name: {method.name}, {key}: ...}}"
        raise entry.error(key, f"{error}{fix}") from None
    if instance.problem.l2 == 0 and (method.needs_l2 or theory):
        who = method.name if method.needs_l2 else "step_size: theory"
        raise entry.error("name", f"{who} needs a strongly convex problem: set l2 above 0")
    clock = "simulated_time" if settings.engine == "simulated" else "seconds"
    if any(stop.epochs is None and getattr(stop, clock) is None for stop in entry.stops):
        raise entry.error("stop", f"this run might never end: set stop.epochs or stop.{clock}")


def _level(aim: StopSpec | Target) -> TargetLevel | None:
    levels = (TargetLevel(key, getattr(aim, key)) for key in ("suboptimality", "distance"))
    return next((level for level in levels if level.value is not None), None)


def _aims(entry: Entry) -> Axes:
    """The axes of a cell that lie outside its `Settings` and its options."""
    return {"tau": entry.taus, "stop": entry.stops, "target": entry.targets}


def _cells(
    entry: Entry, engines: list[Axes], dataset: DatasetSpec | None, instance: Instance, sweep: bool
) -> Iterator[Cell]:
    method = entry.method
    label = entry.own.label or method.label or method.name
    written = {
        step: i in (0, s.count - 1) for s in entry.steps(dataset) for i, step in enumerate(s)
    }
    points = [Settings(**keys) for axes in engines for keys in _product(axes)]
    for settings in points:
        _check(entry, instance, settings, "theory" in written)
    tuned = entry.tuned(list(written)) if sweep else ()
    for options, aim in itertools.product(_product(entry.options), _product(_aims(entry))):
        for settings in points:
            search = entry.search_for(instance, settings, aim["stop"])
            marks = entry.marks(settings) | ({"tuned": tuned} if tuned else {})
            marks |= {"search.by": search.by} if tuned and search.by else {}
            for step in written:
                yield Cell(
                    instance=instance,
                    method=method,
                    label=label,
                    base_label=label,
                    settings=settings,
                    step=step,
                    tau=aim["tau"],
                    options=options,
                    stop=aim["stop"],
                    target=_level(aim["target"] or aim["stop"]),
                    search=search,
                    location=entry.location,
                    marks=marks,
                    step_written=written[step],
                )


def expand(
    experiment: Experiment, host: Host | None = None, protocol: Protocol = "run"
) -> list[list[Cell]]:
    """The cells, a list for each instance. `engine: auto` goes by `host`, or this machine."""
    spec, host = experiment.spec, host or this_host()
    entries, pairs = entries_of(experiment), list(instances(experiment))
    names = [names_of(*pair) for pair in pairs]
    known, size = sorted(set().union(*names)), 0
    grid: list[list[Cell]] = [[] for _ in pairs]
    for entry in entries:
        wanted = {name.lower() for name in entry.own.datasets or known}
        for name in wanted.difference(known):
            raise entry.error("datasets", f"the spec has no dataset {name}; {hint(name, known)}")
        engines = [axes | {"seed": spec.seeds} for axes in _settings(entry, host)]
        points = sum(map(_size, engines)) * _size(entry.options) * _size(_aims(entry))
        for (dataset, instance), called, cells in zip(pairs, names, grid, strict=True):
            if wanted & called:
                size += points * sum(steps.count for steps in entry.steps(dataset))
                if cause := oversized(size):
                    raise experiment.document.error((), cause)
                cells += _cells(entry, engines, dataset, instance, protocol == "sweep")
    return [labelled(cells) for cells in grid if cells]
