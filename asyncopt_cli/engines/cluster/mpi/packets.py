"""What passes between the server and a worker: two header words, and then a vector.

To a worker go the job's number, its step size and its point. Back come the seconds that it took,
those in which the worker has been kept from computing so far, and its message.
"""

from typing import Any

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.engines.cluster.jobs import copy
from asyncopt_cli.engines.cluster.linking import state_at
from asyncopt_cli.engines.cluster.plan import Plan
from asyncopt_cli.lowlevel.jit import kernel

HEADER = 2
FAILED = -1.0  # in place of the seconds; the reason follows as text


def pairs_sent(plan: Plan) -> int:
    """A compressed message travels as this many places and values. With 0 it travels whole."""
    count = plan.cluster.numbers_sent(plan.d)
    return count if 2 * count < plan.d else 0


def packed(packet: Floats, pairs: int) -> Floats:
    """The part of a worker's packet that has to travel, after moving its message's entries up."""
    if not pairs:
        return packet
    message = packet[HEADER:]
    places = np.flatnonzero(message)
    values, count = message[places], len(places)
    message[: 2 * pairs] = 0
    message[:count], message[pairs : pairs + count] = places, values
    return packet[: HEADER + 2 * pairs]


@kernel(exact=True)
def unpack(address: Any, j: int, number: int, step: float, x: Floats, out: Floats) -> None:
    """On the server, this routine stands in for the worker's."""
    packets, pairs = state_at(address)
    message = packets[j][HEADER:]
    if not pairs:
        copy(message[: len(out)], out)
        return
    for k in range(len(out)):
        out[k] = 0.0
    for k in range(pairs):
        out[int(message[k])] += message[pairs + k]
