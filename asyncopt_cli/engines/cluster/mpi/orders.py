"""What the driver and the ranks agree on: the driver's orders, and the bytes of a worker's data.

The driver is the process that runs the command. It talks to rank 0, the server, over a local
socket, and the server talks to the workers over MPI. Only a model that is not linear is pickled.
"""

import contextlib
import importlib
import json
import pickle
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster import gradients
from asyncopt_cli.engines.cluster.linking import Linker, Routine, bound, call
from asyncopt_cli.engines.cluster.mpi import packets
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.server import Server, new_server
from asyncopt_cli.engines.cluster.worker import new_worker, workload
from asyncopt_cli.engines.overlap import Overlap
from asyncopt_cli.errors import RunError
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.sources import import_file, module_file
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.posed import AnyProblem, for_run
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Rows, frozen

ADVANCE, REPORT, FINISH = range(3)
ORDER = struct.Struct("qqd")  # what to do; for ADVANCE, up to how many rows and for how long
# The answer: `Totals`, the most silent worker and for how long. Any text after it is a failure.
PROGRESS = struct.Struct("qqqqqd")
TIMEOUT = 30.0  # seconds after which a rank that owes an answer counts as hung
CHUNK = 2**22  # bytes of a partition that pass through the server at a time


class Assignment(NamedTuple):
    """Announces a run."""

    module: str
    file: str
    method: str
    plan: Plan
    sizes: list[int]  # the bytes of each worker's data
    width: int | None  # as in `Rows`

    @classmethod
    def of(cls, method: Any, plan: Plan, sizes: list[int], width: int | None) -> Self:
        file = str(module_file(method.__module__))
        return cls(method.__module__, file, method.__name__, plan, sizes, width)

    def method_class(self) -> Any:
        try:
            return getattr(importlib.import_module(self.module), self.method)
        except (ImportError, AttributeError):  # a user's own file
            return getattr(import_file(Path(self.file)), self.method)

    def encode(self) -> bytes:
        return json.dumps(self._asdict() | {"plan": self.plan.to_json()}).encode()

    @classmethod
    def decode(cls, text: bytes) -> Self:
        fields = json.loads(text)
        return cls(**fields | {"plan": Plan.from_json(fields["plan"])})

    def rows(self, j: int, data: NDArray[np.uint8]) -> Rows:
        """Worker j's rows, on the bytes that it was sent and without a copy of them."""
        first, last = self.plan.parts()[j].tolist()
        nonzeros = int(data[: 8 * (last - first + 1)].view(np.int64)[-1])
        ends = 8 * np.cumsum([last - first + 1, last - first, nonzeros])
        indptr, labels, values, indices = (
            frozen(part.view(kind))
            for part, kind in zip(np.split(data, ends), ("i8", "f8", "f8", "u4"), strict=True)
        )
        return Rows(indptr, indices, values, labels, self.plan.loss, self.width)

    @contextlib.contextmanager
    def worker(self, j: int, data: NDArray[np.uint8]) -> Iterator[Routine]:
        """The routine that does worker j's jobs."""
        plan, linker = self.plan, Linker()
        with contextlib.ExitStack() as stack:
            if plan.linear:
                rows, first = self.rows(j, data), int(plan.parts()[j, 0])
                order = np.arange(len(rows.labels))
                gradient, _ = gradients.of_rows(plan, linker, rows, order, first)
            else:
                model: Any = stack.enter_context(for_run(pickle.loads(data.data)))
                gradient = gradients.of_model(plan, linker, model)
            yield new_worker(plan, linker, self.method_class().worker_rule(plan), gradient)


class Served:
    """The server's compiled side, whose workers' results come in packets."""

    def __init__(self, method: Any, plan: Plan, x: Floats) -> None:
        self._linker, rule = Linker(), method.rule(plan)
        self.load = workload(plan, method.worker_rule(plan))
        width = packets.HEADER + plan.d + np.size(getattr(rule, "sent_with_x", ()))
        self.packets = np.zeros((plan.workers, width))  # each serves in both directions
        state = (self.packets, packets.pairs_sent(plan))
        work = self._linker.link(packets.unpack, state, *gradients.ARGUMENTS)
        self.server = new_server(plan, self._linker, rule, x, work, self.load, Overlap().tally())
        self.event = bound(_event, self.server, 0, 0.0)


def worker_data(problem: AnyProblem, plan: Plan) -> tuple[list[int], Iterator[list[NDArray[Any]]]]:
    """The size of each worker's data, and that data. A model's objective needs all of its rows."""
    if isinstance(problem, Model):
        whole = np.frombuffer(pickle.dumps(problem), np.uint8)
        return [len(whole)] * plan.workers, iter([[whole]] * plan.workers)
    order, lengths = plan.order(problem.labels), np.diff(problem.rows.indptr)
    parts = [order[first:last] for first, last in plan.parts()]
    sizes = [8 + 16 * len(rows) + 12 * int(lengths[rows].sum()) for rows in parts]
    return sizes, (partition_arrays(problem, rows) for rows in parts)


def partition_arrays(problem: Problem, rows: Ints) -> list[NDArray[Any]]:
    """These rows as a matrix of their own, in the order that `Assignment.rows` reads."""
    starts = problem.rows.indptr[rows]
    lengths = problem.rows.indptr[rows + 1] - starts
    indptr = np.concatenate([[0], np.cumsum(lengths)])
    entries = np.repeat(starts - indptr[:-1], lengths)
    entries += np.arange(len(entries))
    indices = problem.rows.indices[entries].astype(np.uint32, copy=False)
    return [indptr, problem.labels[rows], problem.dataset.values[entries], indices]


@kernel(exact=True)
def do_job(work: Routine, j: int, number: int, step: float, point: Floats, out: Floats) -> None:
    call(work, (j, number, step, point, out))


@kernel(exact=True)
def _event(server: Server, j: int, time: float) -> None:
    """Take worker j's packet. With no worker, give out the first jobs."""
    server.jobs.totals[0].now = time
    if j < 0:
        server.open()
    else:
        server.receive(j, False)


def precompile(method: Any, problem: AnyProblem, plan: Plan, x: Floats) -> None:
    """Fill the kernel cache, so that the ranks do not all compile the same code at once."""
    linker, none = Linker(), np.empty(0, np.int64)
    if isinstance(problem, Model):
        gradient = gradients.of_model(plan, linker, problem)
    else:
        indptr, labels, values, indices = map(frozen, partition_arrays(problem, none))
        rows = Rows(indptr, indices, values, labels, plan.loss, problem.rows.width)
        gradient, _ = gradients.of_rows(plan, linker, rows, none)
    bound(do_job, new_worker(plan, linker, method.worker_rule(plan), gradient), 0, 0, 0.0, x, x)
    Served(method, plan, x)


def in_words(error: Exception) -> bytes:
    """What a rank tells the driver of a failure in the method or the objective."""
    kind = "" if isinstance(error, RunError) else f"{type(error).__name__}: "
    return f"{kind}{error}".encode()
