"""Which of a Dask cluster's workers can take a run, and why none may be getting on with one."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

from asyncopt_cli.data.sizes import readable
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.host import Host

IDLE_WORKER = 250_000_000  # the bytes, at the least, of a worker that has loaded a kernel
MORE_MEMORY = "start the workers with a higher --memory-limit, or with fewer --nworkers"


class Worker(NamedTuple):
    """A worker as its scheduler last heard of it."""

    address: str
    limit: float  # bytes
    memory: float
    paused: bool
    running: int  # tasks
    last_seen: float

    @classmethod
    def described(cls, address: str, info: Mapping[str, Any]) -> Self:
        metrics = info["metrics"]
        return cls(
            address,
            info["memory_limit"] or math.inf,
            metrics.get("memory", 0),
            info["status"] == "paused",
            metrics.get("task_counts", {}).get("executing", 0),
            info["last_seen"],
        )


def host_of(address: str) -> str:
    from distributed.comm.addressing import get_address_host

    return get_address_host(address)


def timed_workers(hosts: dict[str, Host]) -> tuple[Host, list[str]]:
    """The one kind of machine that timed runs go to, so that their times compare, and its hosts.

    It is the kind with the most cores, and of those the one with the most workers.
    """
    counts = Counter(hosts.values())
    kind = max(counts, key=lambda host: (host.machine_cores, counts[host], host))
    return kind, sorted({host_of(worker) for worker in hosts if hosts[worker] == kind})


def with_room(workers: Sequence[Worker], what: str, needed: float, pause: float) -> list[Worker]:
    """Those that stay under the share `pause` of their limit, at which Dask stops giving work."""
    roomy = [worker for worker in workers if needed <= pause * worker.limit]
    if workers and not roomy:
        raise InputError(
            f"{what} needs at least {readable(needed)} of memory on a worker, but the largest has "
            f"a limit of {readable(max(worker.limit for worker in workers))} and pauses at "
            f"{pause:.0%} of that; {MORE_MEMORY}"
        )
    return roomy


class Holdup(NamedTuple):
    reason: str
    fix: str | None = None  # None where waiting is the remedy


def holdup(workers: Sequence[Worker], earlier: Sequence[Worker], wanted: str) -> Holdup | None:
    """Why the workers that could take our runs do not, judged by two looks some seconds apart."""
    if not workers:
        return Holdup(f"no {wanted} is connected")
    if all(worker.paused for worker in workers):
        fullest = max(workers, key=lambda worker: worker.memory / worker.limit)
        reason = f"every {wanted} is paused, too close to its memory limit"
        if fullest.limit < math.inf:
            reason += f" of {readable(fullest.limit)}"
        # A run that is under way goes on, and frees memory when it ends.
        return Holdup(reason, None if any(w.running for w in workers) else MORE_MEMORY)
    heard = {worker.address: worker.last_seen for worker in earlier}
    if silent := [w.address for w in workers if heard.get(w.address) == w.last_seen]:
        return Holdup(f"the scheduler hears nothing from {', '.join(silent)}")
    return None
