"""What is sent to a Dask worker, and what the worker does with it.

The data travels inside a task and is not scattered, so the scheduler can make it again for any
worker. When a worker dies, Dask therefore redoes its run with no help from the command.
"""

import dataclasses
import platform
import threading
from typing import Any, NamedTuple

import numpy as np

from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.engines.outcome import Checkpoint, Outcome
from asyncopt_cli.errors import RunError
from asyncopt_cli.execution.plan.host import Host, this_host
from asyncopt_cli.execution.plan.jobs import RunRequest
from asyncopt_cli.execution.run.cores_lock import using_cores
from asyncopt_cli.execution.run.executors.local import perform, require_room
from asyncopt_cli.execution.run.problems import Posed, Solved
from asyncopt_cli.lowlevel.portable import Portable, unpack

# The state of a worker process.
_built: dict[str, Solved] = {}  # the latest problem, by its fingerprint
_building = threading.Lock()
_abandoned: set[str] = set()  # commands that no longer wait for their runs


def _aligned(dataset: Dataset | None) -> Dataset | None:
    """A network buffer does not promise aligned arrays, and the kernels assume them."""
    if dataset is None:
        return None
    parts: dict[str, Any] = {}
    for field in dataclasses.fields(dataset):
        value = getattr(dataset, field.name)
        if isinstance(value, np.ndarray):
            parts[field.name] = np.require(value, requirements=["C", "A", "E"])
        elif isinstance(value, Dataset):  # the held-out rows
            parts[field.name] = _aligned(value)
    return dataclasses.replace(dataset, **parts)


@dataclasses.dataclass(frozen=True, eq=False)
class Parcel:
    dataset: Dataset | None
    posed: Posed

    def delivered(self) -> "Parcel":
        return dataclasses.replace(self, dataset=_aligned(self.dataset))


class Order(NamedTuple):
    command: str
    method: Portable
    request: RunRequest


def _opened(parcel: Parcel) -> Solved:
    key = parcel.posed.fingerprint
    with _building:
        if key not in _built:
            _built.clear()
            with using_cores(exclusive=False):
                _built[key] = parcel.posed.on(_aligned(parcel.dataset))
        return _built[key]


def work(parcel: Parcel, order: Order) -> tuple[Outcome, Host] | None:
    def watch(_: Checkpoint) -> None:
        if order.command in _abandoned:
            raise KeyboardInterrupt

    if order.command in _abandoned:
        return None
    try:
        method, solved = unpack(order.method), _opened(parcel)
        require_room(method, solved.problem, order.request)
        return perform(method, solved, order.request, watch), this_host()
    except OSError as error:  # which the command could not tell from one of its own
        place = f" with {error.filename}" if error.filename else ""
        raise RunError(
            f"a worker on {platform.node()} failed{place}: {error.strerror or error}. "
            "Workers need a folder that they can write to, which ASYNCOPT_DATA names"
        ) from None


def abandon(command: str) -> None:
    _abandoned.add(command)
