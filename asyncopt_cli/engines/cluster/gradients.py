"""Routines that compute one stochastic gradient: of a linear problem, or of any other model.

Each takes a worker, the number of one of its gradients, a step size that it has no use for, a point
and the vector to fill. The worker and the number decide what is drawn.
"""

import ctypes
import functools
from typing import Any, NamedTuple

import numpy as np

from asyncopt_cli.arrays import Floats, Ints
from asyncopt_cli.engines.cluster.linking import Linker, Routine, call_python, missing, state_at
from asyncopt_cli.engines.cluster.partition import Blocks
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.lowlevel.jit import kernel
from asyncopt_cli.objectives.model import Gradients, Model
from asyncopt_cli.problem.rows import Rows, frozen

ARGUMENTS = (0, 0, 0.0, frozen(np.empty(0)), np.empty(0))
NO_PREFETCH = missing(0, 0)


class Linear(NamedTuple):
    rows: Rows
    order: Ints
    blocks: Blocks
    # (rows,) each row's last loss derivative, where workers send the change; otherwise empty. A
    # row's gradient is that scalar times the row.
    stored: Floats


@kernel(exact=True)
def _linear(address: Any, j: int, number: int, step: float, x: Floats, out: Floats) -> None:
    """The labels are those of Glasgow and Wootters (2022), Algorithm 1."""
    rows, order, blocks, stored = state_at(address)
    first, last = blocks.span(j, number)  # M.1
    for k in range(len(out)):
        out[k] = 0.0
    for place in range(first, last):
        if place + 2 < last:
            rows.fetch_entries(order[np.uintp(place + 2)])
        row = rows.row(order[np.uintp(place)])
        weight = row.derivative(row.times(x))  # M.2
        if len(stored):
            weight, stored[row.i] = weight - stored[row.i], weight  # M.3
        row.add_to(out, weight)


@kernel(exact=True)
def _prefetch(address: Any, j: int, number: int) -> None:
    rows, order, blocks, _ = state_at(address)
    rows.fetch_entries(order[np.uintp(blocks.span(j, number)[0])])


def of_rows(
    plan: Plan, linker: Linker, rows: Rows, order: Ints, first: int = 0
) -> tuple[Routine, Routine]:
    """The gradient, and a routine that starts loading its first row. `order` is from `first` on."""
    stored = np.zeros(len(order) if plan.sends_change and not plan.shared else 0)
    state = Linear(rows, order, plan.cut()._replace(parts=plan.parts() - first), stored)
    return linker.link(_linear, state, *ARGUMENTS), linker.link(_prefetch, state, 0, 0)


@kernel(exact=True)
def _compiled(address: Any, j: int, number: int, step: float, x: Floats, out: Floats) -> None:
    state_at(address).gradient(x[: len(out)], out, j, number)


@kernel(exact=True)
def _in_python(address: Any, j: int, number: int, step: float, x: Floats, out: Floats) -> None:
    function, words = state_at(address)
    words[0], words[1], words[2], words[3] = j, number, x.ctypes.data, out.ctypes.data
    call_python(function)


def of_model(plan: Plan, linker: Linker, model: Model) -> Routine:
    gradients = Gradients(model, plan.seed, plan.cluster.minibatch)
    if gradients.compiled is not None:
        return linker.link(_compiled, gradients.compiled, *ARGUMENTS)
    order, words = plan.order(model.labels), np.zeros(4, np.int64)
    held = [order[first:last] for first, last in plan.parts()]

    @functools.cache
    def vector_at(address: int) -> Floats:
        return np.asarray((ctypes.c_double * plan.d).from_address(address))

    def write() -> None:
        j, number, x, out = words.tolist()
        gradients.write(vector_at(x), vector_at(out), held[j], j, number)

    return linker.link(_in_python, (linker.address_of(write), words), *ARGUMENTS)
