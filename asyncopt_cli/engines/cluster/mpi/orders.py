"""What the driver and the ranks agree on: the driver's orders, and a partition's bytes.

The driver is the process that runs the command. It talks to rank 0, the server, over a local
socket, and the server talks to the workers over MPI. Nothing is pickled on either.
"""

import importlib
import json
import struct
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numba import typeof
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.engines.cluster.protocol import Rule, Server, Worker, new_server, new_worker
from asyncopt_cli.engines.overlap import Overlap
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.lowlevel.sources import import_file, module_file
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.rows import Rows, frozen

ADVANCE, REPORT, FINISH = range(3)
ORDER = struct.Struct("qqd")  # what to do; for ADVANCE, up to how many rows and for how long
PROGRESS = struct.Struct("qqqqd")  # the answer: `Totals`, the most silent worker, and for how long
TIMEOUT = 30.0  # seconds after which a rank that owes an answer counts as hung
CHUNK = 2**22  # bytes of a partition that pass through the server at a time


class Assignment(NamedTuple):
    """Announces a run."""

    module: str
    file: str
    method: str
    plan: Plan
    nonzeros: list[int]  # in each worker's partition

    @classmethod
    def of(cls, method: Any, plan: Plan, nonzeros: list[int]) -> Self:
        file = str(module_file(method.__module__))
        return cls(method.__module__, file, method.__name__, plan, nonzeros)

    def rule(self) -> Rule:
        try:
            method = getattr(importlib.import_module(self.module), self.method)
        except (ImportError, AttributeError):  # a user's own file
            method = getattr(import_file(Path(self.file)), self.method)
        return method.rule(self.plan)  # type: ignore[no-any-return]

    def encode(self) -> bytes:
        return json.dumps(self._asdict() | {"plan": self.plan.to_json()}).encode()

    @classmethod
    def decode(cls, text: bytes) -> Self:
        fields = json.loads(text)
        return cls(**fields | {"plan": Plan.from_json(fields["plan"])})

    def layout(self, j: int) -> list[tuple[np.dtype[Any], int]]:
        """The types and lengths of worker j's row pointers, labels, values and indices."""
        first, last = self.plan.parts()[j].tolist()
        lengths = (last - first + 1, last - first, self.nonzeros[j], self.nonzeros[j])
        return list(zip(map(np.dtype, ("i8", "f8", "f8", "u4")), lengths, strict=True))

    def size(self, j: int) -> int:
        return sum(kind.itemsize * length for kind, length in self.layout(j))

    def worker(self, j: int, partition: NDArray[np.uint8]) -> Worker:
        """Worker j, on the bytes of its partition and without a copy of them."""
        arrays = []
        for kind, length in self.layout(j):
            own, partition = np.split(partition, [kind.itemsize * length])
            arrays.append(frozen(own.view(kind)))
        indptr, labels, values, indices = arrays
        rows = Rows(indptr, indices, values, labels, self.plan.loss)
        parts = self.plan.parts()
        return new_worker(self.plan, rows, np.arange(len(labels)), parts - parts[j, 0])


def partition_arrays(problem: Problem, rows: Ints) -> list[NDArray[Any]]:
    """These rows as a matrix of their own, in the order of `Assignment.layout`."""
    starts = problem.rows.indptr[rows]
    lengths = problem.rows.indptr[rows + 1] - starts
    indptr = np.concatenate([[0], np.cumsum(lengths)])
    entries = np.repeat(starts - indptr[:-1], lengths)
    entries += np.arange(len(entries))
    indices = problem.rows.indices[entries].astype(np.uint32, copy=False)
    return [indptr, problem.labels[rows], problem.dataset.values[entries], indices]


@kernel(exact=True)
def work(worker: Worker, j: int, x: Floats, packet: Floats) -> None:
    worker.work(j, x, packet)


@kernel(exact=True)
def answer(server: Server, j: int, reply: Floats, time: float) -> None:
    server.answer(j, reply, time)


@kernel(exact=True)
def finish_round(server: Server, time: float) -> None:
    server.finish_round(time)


def bound(function: Any, *example: Any) -> Any:
    """A kernel, compiled now for arguments like these. A call skips working out their types."""
    return function.compile(tuple(map(typeof, example)))


def precompile(rule: Rule, problem: Problem, plan: Plan) -> None:
    """Fill the kernel cache, so that the ranks do not all compile the same code at once."""
    none, x = np.empty(0, np.int64), np.empty(0)
    indptr, labels, values, indices = map(frozen, partition_arrays(problem, none))
    rows = Rows(indptr, indices, values, labels, plan.loss)
    bound(work, new_worker(plan, rows, none, plan.parts()), 0, x, x)
    server = new_server(rule, plan, Overlap().tally())
    if plan.synchronous:
        bound(finish_round, server, 0.0)
    else:
        bound(answer, server, 0, x, 0.0)
