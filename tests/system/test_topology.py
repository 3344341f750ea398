"""Made-up machines, described as Linux describes them."""

import os

import pytest

from asyncopt_cli.lowlevel.team import Team
from asyncopt_cli.system import machine, posix, topology

XEON = "vendor_id: GenuineIntel\nmodel name: Xeon\nmodel: 85"


def listed(numbers):
    return ",".join(map(str, sorted(numbers)))


@pytest.fixture
def build(tmp_path_factory, monkeypatch):
    """Make this a machine with these sockets, each a list of caches, of cores, of CPU numbers."""

    def forget():
        for cached in (topology.all_cpus, machine.cpu_name, machine._hardware):
            cached.cache_clear()

    def made(sockets, allowed=None, home=-1, files=(), cpuinfo=XEON, cache_size="32768K"):
        root, files, numbers = tmp_path_factory.mktemp("devices"), dict(files), []
        for socket, caches in enumerate(sockets):
            for cores in caches:
                for cpu, core in {n: own for own in cores for n in own}.items():
                    numbers.append(cpu)
                    about = {
                        "topology/thread_siblings_list": listed(core),
                        "topology/physical_package_id": socket,
                        "cache/index0/shared_cpu_list": listed(core),
                        "cache/index3/shared_cpu_list": listed(n for c in cores for n in c),
                        "cache/index3/size": cache_size,
                    }
                    files |= {f"system/cpu/cpu{cpu}/{name}": text for name, text in about.items()}
        files |= {"system/cpu/online": f"0-{max(numbers)}", "cpuinfo": cpuinfo}
        for name, text in files.items():
            (root / name).parent.mkdir(parents=True, exist_ok=True)
            (root / name).write_text(f"{text}\n")
        monkeypatch.setattr(topology, "DEVICES", root)
        monkeypatch.setattr(machine, "CPUINFO", root / "cpuinfo")
        monkeypatch.setattr(topology, "_home", lambda _: home)
        monkeypatch.setattr(posix, "allowed_cpus", lambda: allowed or sorted(numbers))
        forget()

    yield made
    forget()


def cpus(threads):
    return topology.placement(threads).cpus


# Even CPUs are on one socket and odd ones on the other, and the upper half are hyperthreads.
TWO_SOCKETS = [[[[0, 4], [2, 6]]], [[[1, 5], [3, 7]]]]


def test_threads_fill_a_socket_then_the_next_and_hyperthreads_last(build):
    build(TWO_SOCKETS)
    assert topology.placement(1) == ([[0, 4, 2, 6]], False)
    assert topology.placement(2) == ([[0, 4], [2, 6]], False)
    assert topology.placement(3) == ([[0, 4], [2, 6], [1, 5, 3, 7]], False)
    assert topology.placement(4) == ([[0, 4], [2, 6], [1, 5], [3, 7]], False)
    assert topology.placement(5) == ([[0], [2], [1], [3], [4]], True)
    assert topology.placement(9) == ([list(range(8))] * 9, True)


def test_a_second_cache_of_the_same_socket_comes_before_another_socket(build):
    build([[[[0], [1]], [[4], [5]]], [[[2], [3]], [[6], [7]]]])
    assert cpus(5) == [[0], [1], [4], [5], [2, 3]]


def test_of_equal_sockets_the_one_that_the_process_is_on_comes_first(build):
    build(TWO_SOCKETS, home=7)
    assert cpus(2) == [[1, 5], [3, 7]]


def test_only_allowed_cpus_count(build):
    build(TWO_SOCKETS, allowed=[0, 1, 3, 4], home=0)
    assert cpus(2) == [[1], [3]]
    build(TWO_SOCKETS, allowed=[0, 4])
    assert topology.placement(2) == ([[0], [4]], True)


def each(name, values):
    return {f"system/cpu/cpu{cpu}/{name}": value for cpu, value in enumerate(values)}


@pytest.mark.parametrize(
    "files",
    [
        {"cpu_atom/cpus": "0-3"},
        each("cpu_capacity", [446] * 4 + [1024] * 2),
        each("cpufreq/cpuinfo_max_freq", [3_300_000] * 4 + [5_000_000, 5_200_000]),
    ],
)
def test_efficiency_cores_come_last_and_the_baseline_never_gets_one(build, files):
    build([[[[k] for k in range(6)]]], files=files, home=0)
    assert (cpus(1), cpus(2), cpus(3)) == ([[4, 5]], [[4], [5]], [[4], [5], [0, 1, 2, 3]])


def test_an_undescribed_machine_does_not_claim_that_cores_are_unshared(build):
    build([[[[0], [1]]]], allowed=[0, 1, 2, 3])
    assert topology.placement(2) == ([[0, 1], [2, 3]], None)


def test_a_timed_team_pins_its_lone_thread_and_gives_a_master_its_own_core(build, monkeypatch):
    build(TWO_SOCKETS)
    monkeypatch.setattr(posix, "pin", lambda *_: True)
    with Team(1) as untimed, Team(1) as baseline, Team(2) as mastered:
        untimed.run(lambda _: None)
        baseline.settle()
        mastered.settle(extra=1)
        mastered.run(lambda _: None, threads=1)
        assert list(untimed.threads.values()) == [list(range(8))]
        assert list(baseline.threads.values()) == [[0, 4, 2, 6]]
        assert list(mastered.threads.values()) == [[0, 4], [2, 6], [1, 5, 3, 7]]


@pytest.mark.skipif(not hasattr(os, "sched_getaffinity"), reason="the system has no affinity")
def test_real_threads_are_where_the_team_says():
    with Team(2) as team:
        found = team.run(lambda _: os.sched_getaffinity(0))
        assert found == [set(own) for own in team.threads.values()]
        assert found[0].isdisjoint(found[1]) == (len(os.sched_getaffinity(0)) > 1)


def test_machines_of_one_name_are_told_apart_but_not_after_a_reboot(build):
    def identity(cpuinfo, sockets=TWO_SOCKETS, **keys):
        build(sockets, cpuinfo=cpuinfo, **keys)
        return machine.machine_id()

    epyc = "model name\t: AMD EPYC\ncpu family\t: 25\nmodel\t\t: {}\ncpu MHz\t: {}\nmicrocode: {}"
    arm = "BogoMIPS\t: 50.00\nCPU implementer\t: 0x41\nCPU part\t: {}"
    genoa = epyc.format(17, 2596.1, "0x1")
    assert identity(genoa) == identity(epyc.format(17, 3700.0, "0x2"), allowed=[1, 3])
    others = [
        identity(genoa),
        identity(epyc.format(1, 2596.1, "0x1")),
        identity(genoa, cache_size="98304K"),
        identity(genoa, [[[[0, 4], [2, 6], [1, 5], [3, 7]]]]),
        identity(arm.format("0xd0c")),
        identity(arm.format("0xd40")),
    ]
    assert len(set(others)) == len(others)


def test_only_physical_cores_of_one_kind_count(build, monkeypatch):
    monkeypatch.setattr(machine.cgroups, "cpu_quotas", dict)
    laptop = [[[[0, 1], [2, 3], [4], [5], [6], [7]]]]
    for allowed, count in ((None, 2), ([0, 1, 4], 1), ([4, 5, 6], 3)):
        build(laptop, allowed, files={"cpu_atom/cpus": "4-7"})
        assert machine.physical_cores() == count


@pytest.mark.parametrize(
    ("maker", "part", "name"),
    [("0x41", "0xd0c", "Arm Neoverse-N1"), ("0x46", "0x001", "Fujitsu part 0x001")],
)
def test_an_arm_processor_has_its_own_name(build, maker, part, name):
    build([[[[0], [1]]]], cpuinfo=f"CPU implementer\t: {maker}\nCPU part\t: {part}\n" * 2)
    assert machine.cpu_name() == name


def test_a_mac_says_its_chip_and_its_performance_cores(build, monkeypatch):
    said = {"machdep.cpu.brand_string": "Apple M2\n", "hw.perflevel0.physicalcpu": "4\n"}
    build([[[[0]]]], allowed=list(range(1, 9)), cpuinfo="")
    monkeypatch.setattr(machine.cgroups, "cpu_quotas", dict)
    monkeypatch.setattr(machine.platform, "system", lambda: "Darwin")
    monkeypatch.setattr(machine.subprocess, "check_output", lambda words, **_: said[words[-1]])
    assert (machine.cpu_name(), machine.physical_cores()) == ("Apple M2", 4)
