"""`asyncopt run` as a real process: under a launcher, and with things going wrong."""

import contextlib
import os
import signal
import subprocess
import sys
from pathlib import Path

import pandas as pd
import psutil
import pytest

from asyncopt_cli.engines.cluster.mpi.launcher import find_mpiexec
from asyncopt_cli.engines.cluster.mpi.rank_group import ON_ONE_MACHINE
from tests.cluster.runs import assert_gone

pytest.importorskip("mpi4py")

ASYNCOPT = str(Path(sys.executable).with_name("asyncopt"))
# A method that says when it has a trace to lose, so that no test has to guess the moment.
TELLING = """
from asyncopt_cli.methods.server.adsaga import Adsaga

class Telling(Adsaga):
    name = "telling"

    def advance(self, epoch):
        if epoch == 3:
            print("under way", flush=True)
        super().advance(epoch)
"""
SPEC = """
dataset: {{name: gaussian, rows: 600, features: 6}}
problem: {{loss: squared}}
algorithm: {{name: {name}, block: 20}}
engine: mpi
cores: {cores}
stop: {stop}
"""
ENDLESS = "{suboptimality: null, epochs: 1e9, seconds: 120}"


@contextlib.contextmanager
def command(folder, ranks=0, name="telling.py", cores="1", stop=ENDLESS):
    (folder / "telling.py").write_text(TELLING)
    (folder / "spec.yaml").write_text(SPEC.format(name=name, cores=cores, stop=stop))
    launcher = [find_mpiexec(), "-n", str(ranks)] if ranks else []
    with psutil.Popen(
        [*launcher, ASYNCOPT, "run", "spec.yaml", "--out", "out"],
        cwd=folder,
        env=os.environ | ON_ONE_MACHINE,
        stdin=subprocess.DEVNULL,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        # As in a terminal. A shell's background group inherits an ignored Ctrl-C.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        process.family = []
        try:
            yield process
        finally:
            with contextlib.suppress(psutil.Error):
                process.family += [*process.children(recursive=True), process]
            for member in process.family:
                with contextlib.suppress(psutil.Error):
                    member.kill()


def ranks_under_way(process):
    """Wait until the run has a trace, and return its ranks by number."""
    assert process.stdout.readline() == "under way\n", process.stderr.read()
    process.family += process.children(recursive=True)
    return {int(p.environ()["PMI_RANK"]): p for p in process.family if "PMI_RANK" in p.environ()}


def ending(process):
    """The command's messages, once every process that it started is gone."""
    _, messages = process.communicate(timeout=60)
    assert_gone(process.family)
    return messages


def stored(folder):
    return pd.read_parquet(folder / "out" / "runs"), pd.read_parquet(folder / "out" / "traces")


@pytest.mark.parametrize(
    ("launched", "victim"), [(0, 1), (0, 0), (2, 1)], ids=["worker", "server", "under-mpiexec"]
)
def test_a_killed_rank_fails_the_run_and_keeps_its_trace(tmp_path, launched, victim):
    with command(tmp_path, launched) as process:
        rank = ranks_under_way(process)[victim]
        shared = [m.path for m in rank.memory_maps() if m.path.startswith("/dev/shm/")]
        rank.kill()
        messages = ending(process)
    assert shared
    assert not any(map(os.path.exists, shared)), "a later group would crash on these"
    runs, traces = stored(tmp_path)
    assert list(runs.status) == ["failed"]
    assert "MPI rank died" in runs.message[0]
    assert traces.epoch.max() >= 2
    assert process.returncode != 0 if launched else process.returncode == 1
    assert "Traceback" not in messages


@pytest.mark.parametrize("launched", [0, 2], ids=["alone", "under-mpiexec"])
def test_ctrl_c_keeps_the_trace_and_ends_the_ranks(tmp_path, launched):
    with command(tmp_path, launched) as process:
        ranks_under_way(process)
        os.killpg(process.pid, signal.SIGINT)
        messages = ending(process)
    runs, traces = stored(tmp_path)
    assert list(runs.status) == ["interrupted"]
    assert traces.epoch.max() >= 2
    assert process.returncode == 130
    assert "Traceback" not in messages


def test_the_ranks_do_not_outlive_a_killed_command(tmp_path):
    with command(tmp_path) as process:
        assert len(ranks_under_way(process)) == 2
        process.kill()
        assert_gone(process.family)


def test_under_a_launcher_one_process_runs_the_whole_grid(tmp_path):
    with command(tmp_path, 3, "adsaga", "[1, 2]", "{epochs: 10000}") as process:
        output, messages = process.communicate(timeout=180)
    assert process.returncode == 0, messages
    runs, _ = stored(tmp_path)
    assert sorted(zip(runs.cores, runs.status, strict=True)) == [(1, "converged"), (2, "converged")]
    assert output.count("converged") == 2


def test_too_few_ranks_are_refused_with_the_number_needed(tmp_path):
    with command(tmp_path, 2, "adsaga", "4") as process:
        _, messages = process.communicate(timeout=180)
    assert process.returncode == 2
    assert " ".join(messages.split()).count("-n 5") == 1


def test_outside_a_launcher_the_hook_loads_nothing_heavy():
    code = (
        "import sys; from asyncopt_cli.commands.launching import join_for; "
        "join_for(None); print(sorted({'numpy', 'mpi4py', 'psutil'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "[]\n"
