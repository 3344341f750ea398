import contextlib
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import distributed
import pytest

from asyncopt_cli import sweep
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.host import Host
from asyncopt_cli.execution.run.executors.dask_workers import (
    Worker,
    holdup,
    timed_workers,
    with_room,
)
from asyncopt_cli.execution.session import run_experiment
from asyncopt_cli.lowlevel.portable import pack
from asyncopt_cli.spec.loading import spec_from_mapping
from asyncopt_cli.system.paths import checkout
from tests.execution.side_by_side import SIMULATED, assert_same_numbers
from tests.objectives.test_own import TOY
from tests.objectives.test_specs import RACE

pytestmark = pytest.mark.usefixtures("no_figures")

EXECUTOR = "asyncopt_cli.execution.run.executors.dask"


def test_dask_not_installed(project, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, EXECUTOR, raising=False)
    project.spec()
    result = project("sweep", "spec.yaml", "--scheduler", "tcp://127.0.0.1:0", status=2)
    assert "pip install '.[dask]'" in result.stderr


def test_timed_runs_go_to_one_kind_of_machine():
    small, large = Host("a", 4, "", "", ""), Host("b", 64, "", "", "", "1")
    hosts = {"tcp://x:1": small, "tcp://x:2": small, "tcp://y:1": large, "tcp://z:1": large}
    hosts["tcp://namesake:1"] = large._replace(machine_id="2")
    assert timed_workers(hosts) == (large, ["y", "z"])


def test_the_documented_workers_keep_their_one_thread():
    """Dask takes `--nworkers auto` to choose the threads too, whatever `--nthreads` says."""
    (line,) = re.findall(r"^dask worker .*", (checkout() / "docs/dask.md").read_text("utf-8"), re.M)
    flags = dict(zip(words := shlex.split(line, comments=True), words[1:], strict=False))
    assert flags["--nthreads"] == "1"
    assert flags["--nworkers"] != "auto"


def test_workers_are_judged_by_their_own_limits_and_signs_of_life():
    small, large = Worker("a", 1e9, 0, False, 0, 5.0), Worker("b", 4e9, 0, False, 1, 5.0)
    assert with_room([small, large], "it", 9e8, 0.8) == [large]
    with pytest.raises(InputError, match="limit of 4 GB and pauses at 80%"):
        with_room([small, large], "it", 3.3e9, 0.8)
    assert holdup([], [], "worker") == ("no worker is connected", None)
    assert holdup([small._replace(paused=True), large], [], "worker") is None
    assert holdup([large._replace(paused=True)], [], "worker").fix is None  # its run will end
    assert "from a" in holdup([small, large._replace(last_seen=6.0)], [small, large], "").reason


class Cluster:
    """A scheduler on loopback, and worker processes with folders of their own."""

    def __init__(self, local, folder, wait_until):
        self.local, self.folder, self.wait_until = local, folder, wait_until
        self.address, self.workers = local.scheduler_address, []

    def start(self, *limits):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", self.address]
        command += ["--host=127.0.0.1", "--nthreads=1", "--no-nanny", "--no-dashboard"]
        command += ["--dashboard-address=127.0.0.1:0", "--memory-limit"]
        keys = {"cwd": self.folder, "env": os.environ | {"ASYNCOPT_DATA": str(self.folder)}}
        self.workers += [subprocess.Popen([*command, limit], **keys) for limit in limits]
        running = self.local.scheduler.running
        self.wait_until(lambda: len(running) == len(self.workers), self.workers[-1])


@pytest.fixture
def cluster(tmp_path_factory, wait_until):
    keys = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=0, **keys) as local, contextlib.ExitStack() as stack:
        made = Cluster(local, tmp_path_factory.mktemp("elsewhere"), wait_until)
        stack.callback(lambda: [(worker.kill(), worker.wait()) for worker in made.workers])
        yield made


def test_dask_gives_the_same_numbers_and_survives_a_killed_worker(project, cluster):
    cluster.start("0", "0")
    marker = project.folder / "died"
    dying = {"name": "descent.py", "mishap": "die", "marker": str(marker)}
    project.spec(**SIMULATED | {"algorithm": ["asaga", dying]})
    project("sweep", "spec.yaml", "--scheduler", cluster.address)
    assert sorted(worker.poll() or 0 for worker in cluster.workers) == [-9, 0]
    project("sweep", "spec.yaml", "--out", "alone")
    assert_same_numbers("alone", "results/spec")
    solutions = [sorted(Path(f, "solutions").iterdir()) for f in ("alone", "results/spec")]
    assert [f.read_bytes() for f in solutions[0]] == [f.read_bytes() for f in solutions[1]]

    project.spec(algorithm=dying, cores=[1, 2])
    project("sweep", "spec.yaml", "--scheduler", cluster.address, "--out", "timed")
    assert int(marker.read_text()) in [worker.pid for worker in cluster.workers]
    assert (project.table(folder="timed")["seconds"] > 0).all()

    cell = {"__name__": "__main__"}  # as in a notebook
    exec(Path("descent.py").read_text(), cell)
    data = {"data": (project.matrix, project.labels), "holdout": 0.2}
    spec = {"dataset": data, "algorithm": cell["Descent"], "engine": "simulated"}
    for folder, scheduler in (("here", None), ("there", cluster.address)):
        run_experiment(spec_from_mapping(spec, Path("in.yaml")), Path(folder), scheduler=scheduler)
    assert_same_numbers("here", "there")
    assert project.table("traces", "there")["test_loss"].notna().all()

    exec(TOY, cell)
    spec = RACE | {"dataset": data, "problem": {"model": "softmax"}}
    for name, keys in (("data", spec), ("none", RACE | {"problem": {"model": cell["Toy"]}})):
        sweep(keys, f"{name}-here")
        sweep(keys, f"{name}-there", scheduler=cluster.address)
        assert_same_numbers(f"{name}-here", f"{name}-there")


def test_a_worker_short_of_memory_or_of_a_folder_is_reported_as_that(project, cluster, monkeypatch):
    def errors(status):
        return project("sweep", "spec.yaml", "--scheduler", cluster.address, status=status).stderr

    project.spec(engine="simulated")
    cluster.start("260MB")
    assert "the largest has a limit of 260 MB" in errors(2)

    cluster.start("2GB")
    monkeypatch.setattr(  # as on a machine that does not have the user's folder
        f"{EXECUTOR}.pack", lambda cls: pack(cls)._replace(path="absent/descent.py")
    )
    (cluster.folder / "methods").touch()
    assert re.search("a worker on .* failed with .*methods.*: ", errors(1))
    (cluster.folder / "methods").unlink()
    errors(0)  # on the larger worker alone

    project.spec(engine="simulated", algorithm={"name": "descent.py", "room": 1.5e9})
    assert "descent on rows.svm needs at least 1.75 GB" in errors(2)

    def squeeze(dask_worker):
        dask_worker.memory_manager.memory_pause_fraction = 0.001

    with distributed.Client(cluster.address, set_as_default=False) as client:
        client.run(squeeze)
    cluster.wait_until(lambda: not cluster.local.scheduler.running)
    monkeypatch.setattr(f"{EXECUTOR}._QUIET", 0.05)
    project.spec(engine="simulated", seeds=[1])
    waiting, error = errors(1).splitlines()[-2:]
    assert re.search("Waiting, because every worker .* is paused", waiting)
    assert "--memory-limit" in error
