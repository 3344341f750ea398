import errno
import os
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from asyncopt_cli.execution.run import cores_lock
from asyncopt_cli.system import locks, posix
from asyncopt_cli.system.locks import FileLock, locked

fcntl = pytest.importorskip("fcntl")

HOLDER = """
import pathlib, sys, time
from asyncopt_cli.system.locks import FileLock
if sys.argv[2] == "claims":
    sys.modules["fcntl"] = None
print(FileLock(pathlib.Path(sys.argv[1])).acquire(), flush=True)
time.sleep(600)
"""


def break_flock(monkeypatch, number=errno.ENOLCK):
    def flock(*_):
        raise OSError(number, os.strerror(number))

    monkeypatch.setattr(fcntl, "flock", flock)


@pytest.fixture(params=["flock", "claims"])
def kind(request, monkeypatch):
    if request.param == "claims":
        break_flock(monkeypatch)
    return request.param


@pytest.mark.parametrize("first", [False, True])
@pytest.mark.parametrize("second", [False, True])
def test_only_shared_locks_are_held_together(kind, tmp_path, first, second):
    one, other = (FileLock(tmp_path / "new" / "lock", shared) for shared in (first, second))
    assert one.acquire(wait=False)
    assert other.acquire(wait=False) == (first and second)
    one.release()
    assert other.is_locked or other.acquire(wait=False)
    other.release(remove=True)
    assert not list((tmp_path / "new").iterdir())


def test_no_two_holders_meet_even_if_each_removes_the_file(kind, tmp_path):
    inside, most = [], []

    def visit(_):
        with locked(tmp_path / "lock", remove=True):
            inside.append(1)
            time.sleep(0.001)
            most.append(len(inside))
            inside.pop()

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(visit, range(300)))
    assert most == [1] * 300


@pytest.mark.parametrize("replaced", [False, True])
@pytest.mark.parametrize("wait", [False, True])
def test_losing_the_file_to_many_holders_in_turn_is_no_error(tmp_path, monkeypatch, wait, replaced):
    lock, flock, rivals = FileLock(tmp_path / "lock"), posix.flock, list(range(300))

    def flock_after_a_rival(*arguments):
        if rivals:
            rivals.pop()
            lock.path.unlink()
            if replaced:
                lock.path.touch()
        return flock(*arguments)

    monkeypatch.setattr(posix, "flock", flock_after_a_rival)
    assert lock.acquire(wait)
    assert not rivals
    assert not FileLock(lock.path).acquire(wait=False)
    lock.release()


def test_a_link_to_nowhere_in_the_files_place_is_an_error(tmp_path):
    (tmp_path / "lock").symlink_to(tmp_path / "missing" / "lock")
    with pytest.raises(FileNotFoundError):
        FileLock(tmp_path / "lock").acquire()


def test_a_killed_process_does_not_keep_the_lock(kind, tmp_path):
    lock = FileLock(tmp_path / "lock")
    with subprocess.Popen([sys.executable, "-c", HOLDER, lock.path, kind], stdout=-1) as holder:
        try:
            assert holder.stdout.readline().strip() == b"True"
            assert not lock.acquire(wait=False)
        finally:
            holder.kill()
    assert lock.acquire(wait=False)
    lock.release()


def test_another_machines_claim_holds_until_it_is_no_longer_renewed(tmp_path, monkeypatch):
    break_flock(monkeypatch)
    theirs, ours = FileLock(tmp_path / "lock"), FileLock(tmp_path / "lock")
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr("platform.node", lambda: "another")
        theirs.acquire()
    (claim,) = tmp_path.glob("*.claim-*")
    for age, taken in ((0.9, False), (1.1, True)):
        os.utime(claim, (time.time() - age * locks._LEASE,) * 2)
        assert ours.acquire(wait=False) == taken
    theirs.release()
    ours.release()


def test_a_holder_renews_its_claim(tmp_path, monkeypatch, wait_until):
    break_flock(monkeypatch)
    monkeypatch.setattr(locks, "_LEASE", 0.2)
    with locked(tmp_path / "lock"):
        (claim,) = tmp_path.glob("*.claim-*")
        os.utime(claim, (1, 1))
        wait_until(lambda: claim.stat().st_mtime > 1)


def test_a_file_in_the_folders_place_is_an_error(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(FileExistsError):
        FileLock(tmp_path / "file" / "lock").acquire()


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("number", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_results_are_stored_where_flock_fails(project, monkeypatch, number):
    break_flock(monkeypatch, number)
    monkeypatch.setenv("ASYNCOPT_DATA", str(project.folder / "data"))
    project.spec()
    project("run", "spec.yaml")
    assert list(project.table()["status"]) == ["converged"]
    assert not list(project.folder.rglob("*.claim-*"))


@pytest.mark.parametrize(
    ("first", "second", "waits"),
    [
        (([0, 1], True), ([0, 1], True), True),
        (([0, 1], True), ([0, 1], False), True),
        (([0, 1], False), ([0, 1], True), True),
        (([0, 1], False), ([0, 1], False), False),
        (([0, 1], True), ([2, 3], True), False),
        (([0, 1], True), ([1, 2], True), True),
        (([0, 1, 2, 3], False), ([3], True), True),
        (([3], True), ([0, 1, 2, 3], False), True),
    ],
)
def test_a_timed_run_waits_only_for_work_on_its_own_cpus(
    kind, tmp_path, monkeypatch, first, second, waits
):
    order, decided, own = [], threading.Event(), threading.local()
    monkeypatch.setenv("ASYNCOPT_DATA", str(tmp_path))
    monkeypatch.setattr(cores_lock, "_announce_once", decided.set)
    monkeypatch.setattr(posix, "allowed_cpus", lambda: own.cpus)

    def using(cpus, exclusive):
        own.cpus = cpus
        return cores_lock.using_cores(exclusive)

    def later():
        with using(*second):
            order.append("second")
        decided.set()

    with using(range(8), True):  # an earlier job on the whole machine must not tie the two together
        pass
    with using(*first):
        (thread := threading.Thread(target=later)).start()
        decided.wait()
        order.append("first")
    thread.join()
    assert order == (["first", "second"] if waits else ["second", "first"])
