"""What this process may use of the machine, and how results name that machine."""

import contextlib
import functools
import hashlib
import math
import os
import platform
import subprocess
from pathlib import Path

import psutil

from asyncopt_cli.system import cgroups, posix, topology

CPUINFO = Path("/proc/cpuinfo")
# What x86, Arm, POWER and RISC-V say of their design. Clock rates, microcode and feature flags are
# left out, because they change with a reboot or an update.
_DESIGN = (
    *("vendor_id", "cpu family", "model", "stepping"),
    *("CPU implementer", "CPU part", "CPU variant"),
    *("cpu", "uarch"),
)
# Linux gives an Arm core's maker and design as numbers alone.
_ARM_MAKERS = {
    **{"0x41": "Arm", "0x43": "Cavium", "0x46": "Fujitsu", "0x48": "HiSilicon", "0x4e": "NVIDIA"},
    **{"0x51": "Qualcomm", "0x61": "Apple", "0x6d": "Microsoft", "0xc0": "Ampere"},
}
_ARM_DESIGNS = {
    **{"0xd03": "Cortex-A53", "0xd05": "Cortex-A55", "0xd07": "Cortex-A57", "0xd08": "Cortex-A72"},
    **{
        "0xd0b": "Cortex-A76",
        "0xd41": "Cortex-A78",
        "0xd0c": "Neoverse-N1",
        "0xd40": "Neoverse-V1",
    },
    **{
        "0xd49": "Neoverse-N2",
        "0xd4f": "Neoverse-V2",
        "0xd84": "Neoverse-V3",
        "0xd8e": "Neoverse-N3",
    },
}


def _sysctl(*names: str) -> list[str]:
    """What macOS says under these names, and nothing on another system."""
    if platform.system() == "Darwin":
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            command = ["/usr/sbin/sysctl", "-n", *names]
            quiet = subprocess.DEVNULL
            return subprocess.check_output(
                command, text=True, timeout=10, stderr=quiet
            ).splitlines()
    return []


def usable_cores() -> int:
    """The cores this process may use, affinity and cgroup quotas included."""
    quotas = (max(1, math.floor(quota)) for quota in cgroups.cpu_quotas().values())
    return min([len(posix.allowed_cpus()), *quotas])


def physical_cores() -> int:
    """The usable cores of the fastest kind, without hyperthreads and efficiency cores."""
    allowed = set(posix.allowed_cpus())
    if kind := topology.fastest_kind([cpu for cpu in topology.all_cpus() if cpu.number in allowed]):
        count = len({cpu.core for cpu in kind})
    else:
        counts = [int(text) for text in _sysctl("hw.perflevel0.physicalcpu") if text.isdigit()]
        count = next(iter(counts), 0) or psutil.cpu_count(logical=False) or len(allowed)
    return min(count, usable_cores())


def address_room() -> int | None:
    """The bytes left under `ulimit -v` and `ulimit -d`, or None where neither is set."""
    limits = posix.memory_limits()
    used = psutil.Process().memory_info() if limits else None
    return min((limit - getattr(used, kind, 0) for kind, limit in limits.items()), default=None)


def available_memory() -> int:
    """The bytes this process can still allocate, under the limits of cgroups and `ulimit`."""
    room = [] if (left := address_room()) is None else [left]
    return max(min([int(psutil.virtual_memory().available), *cgroups.free_memory(), *room]), 0)


def reclaimable_memory() -> int:
    """What macOS can free besides, by compressing and swapping out what other programs hold."""
    if platform.system() != "Darwin":
        return 0
    memory = psutil.virtual_memory()
    return int(memory.total - memory.available)


def _cpuinfo() -> list[tuple[str, str]]:
    lines = (line.partition(":") for line in posix.read_text(CPUINFO).splitlines())
    return [(key.strip(), value.strip()) for key, _, value in lines]


def _model() -> str:
    names = (value for key, value in _cpuinfo() if key == "model name")
    return next(names, "") or platform.processor() or platform.machine()


def _arm_cores() -> str:
    """Each kind of Arm core that Linux lists, such as "Arm Neoverse-N1"."""
    makers, designs = (
        [v for k, v in _cpuinfo() if k == f"CPU {w}"] for w in ("implementer", "part")
    )
    names = (
        f"{_ARM_MAKERS.get(maker, f'Arm licensee {maker}')} "
        + ((maker == "0x41" and _ARM_DESIGNS.get(design)) or f"part {design}")
        for maker, design in zip(makers, designs, strict=False)
    )
    return " + ".join(dict.fromkeys(names))


@functools.cache
def cpu_name() -> str:
    """The processor's model name. Python itself calls any of Apple's "arm"."""
    return "".join(_sysctl("machdep.cpu.brand_string")) or _arm_cores() or _model()


def _design() -> list[str]:
    linux = {f"{key}: {value}" for key, value in _cpuinfo() if key in _DESIGN}
    return _sysctl("machdep.cpu.brand_string", "hw.model") or sorted(linux)


@functools.cache
def _hardware() -> str:
    cpus = topology.all_cpus()
    counts = [len({getattr(cpu, part) for cpu in cpus}) for part in ("core", "cache", "socket")]
    return repr([platform.machine(), _design(), os.cpu_count(), counts, topology.cache_sizes()])


def machine_id() -> str:
    """Names the kind of machine by its processor's design, caches and cores, never by its host.

    So it survives a reboot, and the identical nodes of a cluster share it.
    """
    return hashlib.sha256(f"{_model()} {_hardware()}".encode()).hexdigest()[:12]
