"""Which CPUs share a physical core, a cache or a socket, and so where threads should run."""

import functools
import itertools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from asyncopt_cli.system import posix

DEVICES = Path("/sys/devices")
_ONE_KIND = 0.8  # of the fastest core's speed; a chip's favoured cores are a few percent ahead


class Cpu(NamedTuple):
    """A CPU as the system numbers them. The others with the same `core` are its hyperthreads."""

    number: int
    core: int  # this and `cache` are named by the lowest CPU that shares them
    cache: int  # the last level
    socket: int
    speed: float = 1.0  # comparable within one machine


def _numbers(text: str) -> list[int]:
    """The numbers in a list such as "0-3,8"."""
    ranges = (part.partition("-") for part in text.split(",") if part)
    return [k for first, _, last in ranges for k in range(int(first), int(last or first) + 1)]


def _read_cpu(number: int, efficient: bool) -> Cpu | None:
    folder = DEVICES / f"system/cpu/cpu{number}"
    siblings = _numbers(posix.read_text(folder / "topology/thread_siblings_list"))
    if not siblings:
        return None
    socket = int(posix.read_text(folder / "topology/physical_package_id") or 0)
    shared = (_numbers(posix.read_text(f)) for f in folder.glob("cache/index*/shared_cpu_list"))
    widest = max(shared, key=len, default=[])
    speed = 0.5 if efficient else 1.0
    for name in ("cpu_capacity", "cpufreq/cpuinfo_max_freq"):
        speed *= int(text) if (text := posix.read_text(folder / name)).isdigit() else 1
    # Where only a core's own caches are listed, the socket stands in for the shared one.
    cache = widest[0] if len(widest) > len(siblings) else -1 - socket
    return Cpu(number, siblings[0], cache, socket, speed)


@functools.cache
def all_cpus() -> list[Cpu]:
    """The machine's CPUs, or none where the system does not describe them."""
    efficient = _numbers(posix.read_text(DEVICES / "cpu_atom/cpus"))
    online = _numbers(posix.read_text(DEVICES / "system/cpu/online"))
    return [cpu for number in online if (cpu := _read_cpu(number, number in efficient))]


def cache_sizes() -> list[str]:
    """The sizes that the machine's caches come in, as the system words them."""
    return sorted(set(map(posix.read_text, DEVICES.glob("system/cpu/cpu*/cache/index*/size"))))


def _grouped(cpus: Sequence[Cpu], key: Callable[[Cpu], int], near: int) -> list[list[Cpu]]:
    """The group with the most physical cores comes first, and of equals the one with `near`."""
    groups = [list(group) for _, group in itertools.groupby(sorted(cpus, key=key), key)]
    return sorted(
        groups, key=lambda g: (-len({c.core for c in g}), all(c.number != near for c in g))
    )


def fastest_kind(cpus: Sequence[Cpu]) -> list[Cpu]:
    slowest = _ONE_KIND * max((cpu.speed for cpu in cpus), default=0)
    return [cpu for cpu in cpus if cpu.speed >= slowest]


def _domains(cpus: Sequence[Cpu], near: int) -> list[list[list[int]]]:
    """Physical cores of one kind that share a cache, in the order in which threads fill them."""
    domains = []
    while cpus:
        kind = fastest_kind(cpus)
        cpus = sorted(set(cpus) - set(kind))
        for socket in _grouped(kind, lambda cpu: cpu.socket, near):
            for cache in _grouped(socket, lambda cpu: cpu.cache, near):
                cores = _grouped(cache, lambda cpu: cpu.core, -1)
                domains.append([[cpu.number for cpu in core] for core in cores])
    return domains


class Placement(NamedTuple):
    cpus: list[list[int]]  # those that each thread may run on
    shared_core: bool | None  # whether two threads have one physical core; None if not known


def place(threads: int, cpus: Sequence[Cpu], near: int = -1) -> Placement:
    """Give each thread physical cores of its own, of one kind, cache and socket while they last.

    Threads that do not fill a cache's cores divide them, so that the system can still move a
    thread off a core that another program uses. Hyperthreads come last.
    """
    domains = _domains(cpus, near)
    cores = [core for domain in domains for core in domain]
    if threads > len(cpus):
        return Placement([[cpu.number for cpu in cpus]] * threads, True)
    if threads > len(cores):
        layers = itertools.chain.from_iterable(itertools.zip_longest(*cores))
        return Placement([[number] for number in layers if number is not None][:threads], True)
    shares: list[list[int]] = []
    for domain in domains:
        count = min(threads - len(shares), len(domain))
        for k in range(count):
            own = domain[len(domain) * k // count : len(domain) * (k + 1) // count]
            shares.append([number for core in own for number in core])
    return Placement(shares, False)


@functools.cache
def _home(process: int) -> int:
    """Where the system put this process. Staying near keeps separate programs on separate cores."""
    return int(getattr(psutil.Process(process), "cpu_num", lambda: -1)())


def placement(threads: int) -> Placement:
    """`place` on the CPUs that this process may use."""
    allowed = set(posix.allowed_cpus())
    known = [cpu for cpu in all_cpus() if cpu.number in allowed]
    if len(known) == len(allowed):
        return place(threads, known, _home(os.getpid()))
    guessed = place(threads, [Cpu(number, number, 0, 0) for number in sorted(allowed)])
    return Placement(guessed.cpus, guessed.shared_core or None)
