import errno
import json
import os
import signal
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from asyncopt_cli.store import tables
from asyncopt_cli.store.folder import Folder
from asyncopt_cli.store.results import open_results

pytestmark = pytest.mark.usefixtures("no_figures")

SWEEP = {"step_size": ["0.5/L", "1/L", "2/L"], "cores": [1, 2], "seeds": [0, 1]}
KILL_AT_RENAME = """
import itertools, os, signal
count, replace = itertools.count(1), os.replace
def deadly(source, target):
    if "results" in str(target) and next(count) == {}:
        os.kill(os.getpid(), signal.SIGKILL)
    replace(source, target)
os.replace = deadly
"""


def contents(project, folder):
    columns = ["run_id", "role", "best", "dropped", "status", "epochs", "objective"]
    runs = project.table(folder=folder).sort_values("run_id")[columns]
    files = sorted(str(path.relative_to(folder)) for path in Path(folder).rglob("*"))
    return runs.to_numpy().tolist(), list(open_results(folder).runs["run_id"]), files


def test_a_sweep_killed_again_and_again_ends_as_an_undisturbed_one(project):
    project.spec(**SWEEP)
    project("sweep", "spec.yaml", "--out", "calm")
    stored = []
    for rename in (2, 3, 8, 17):
        process = project.start("sweep", "spec.yaml", before=KILL_AT_RENAME.format(rename))
        process.communicate()
        assert process.returncode == -signal.SIGKILL
        if rename > 2:  # before that, the grid is all there is
            open_results("results/spec")
            stored.append(len(project.table()))
    assert stored == sorted(set(stored))
    assert f"{stored[-1]} already there" in project("sweep", "spec.yaml").stdout
    assert contents(project, "results/spec") == contents(project, "calm")


@pytest.mark.parametrize("room", [4, 9, 22])
def test_a_full_disk_loses_nothing(project, monkeypatch, room):
    project.spec(**SWEEP)
    project("sweep", "spec.yaml", "--out", "calm")
    opened, real_open = [], Path.open

    def filling(path, mode="r", *rest, **keys):
        file = real_open(path, mode, *rest, **keys)
        if mode == "wb" and "results" in path.parts:
            opened.append(path)
            if len(opened) > room:
                with file:
                    file.write(b"PAR1")
                raise OSError(errno.ENOSPC, "No space left on device")
        return file

    with monkeypatch.context() as patch:
        patch.setattr(Path, "open", filling)
        assert "Free some space" in project("sweep", "spec.yaml", status=1).stderr
    assert not list(Path("results").rglob("*.draft"))
    assert len(open_results("results/spec").runs) == len(project.table())
    project("sweep", "spec.yaml")
    assert contents(project, "results/spec") == contents(project, "calm")


@pytest.mark.parametrize(
    ("send", "number", "flags"),
    [
        (os.kill, signal.SIGINT, ["--jobs", "2"]),
        (os.kill, signal.SIGTERM, []),
        (os.killpg, signal.SIGTERM, ["--jobs", "2"]),  # as a batch system ends a job
    ],
)
def test_a_signal_keeps_the_partial_trace(project, wait_until, send, number, flags):
    algorithm = {"name": "descent.py", "mishap": "hang", "marker": "hanging"}
    project.spec(algorithm=algorithm, engine="simulated")
    as_in_a_terminal = (
        "import os, signal; os.setsid(); signal.signal(signal.SIGINT, signal.default_int_handler)"
    )
    process = project.start("sweep", "spec.yaml", *flags, before=as_in_a_terminal)
    wait_until(Path("hanging").exists, process)
    send(process.pid, number)
    errors = process.communicate()[1]
    assert (process.returncode, "Traceback" in errors) == (130, False)
    results = open_results("results/spec")
    assert list(results.runs["status"]) == ["interrupted"]
    assert list(results.traces["epoch"]) == [0, 1, 2]


def test_a_ctrl_c_that_lands_in_a_finaliser_still_stops_the_command(project):
    project.spec(algorithm={"name": "descent.py", "mishap": "swallow"})
    process = project.start("run", "spec.yaml")
    try:
        process.communicate(timeout=300)
    finally:
        process.kill()
    assert (process.returncode, list(project.table()["status"])) == (130, ["interrupted"])


def test_an_interrupted_run_is_redone_but_never_replaces_a_finished_one(project):
    project.spec(algorithm={"name": "descent.py", "mishap": "interrupt", "marker": "once"})
    project("run", "spec.yaml", status=130)
    project("run", "spec.yaml")
    Path("once").unlink()
    project("run", "spec.yaml", "--force", status=130)
    assert list(project.table()["status"]) == ["converged"]


def test_a_second_command_on_a_folder_waits(project):
    project.spec(seeds=[0, 1])
    with Folder(Path("results/spec"), {}):
        process = project.start("run", "spec.yaml")
        assert any("Waiting for another command" in line for line in process.stderr)
        assert not Path("results/spec/runs").exists()
    _, errors = process.communicate()
    assert process.returncode == 0, errors
    assert len(open_results("results/spec").runs) == 2


@pytest.mark.parametrize("table", ["runs", "traces"])
def test_a_damaged_file_is_left_out_and_redone(project, table):
    project.spec(seeds=[0, 1])
    project("run", "spec.yaml")
    file = next(Path("results/spec", table).iterdir())
    file.write_bytes(file.read_bytes()[:100])
    assert len(open_results("results/spec").runs) == 1
    assert "1 new, 1 already there" in project("run", "spec.yaml").stdout


def test_a_newer_format_is_refused_by_name(project):
    project.spec()
    project("run", "spec.yaml")
    file = next(Path("results/spec/runs").iterdir())
    table = pq.read_table(file)
    assert table.schema.metadata[tables.VERSION_KEY] == str(tables.FORMAT_VERSION).encode()
    pq.write_table(table.replace_schema_metadata({tables.VERSION_KEY: b"7"}), file)
    assert f"{file} has format version 7" in project("run", "spec.yaml", status=2).stderr
    Path("results/spec/spec.json").write_text(json.dumps({"format_version": 8}))
    assert "format version 8" in project("run", "spec.yaml", "--force", status=2).stderr


def test_other_files_are_not_overwritten(project):
    project.spec()
    Path("spec.json").write_text('{"mine": 1}')
    project("run", "spec.yaml", "--out", ".", status=2)
    assert Path("spec.json").read_text() == '{"mine": 1}'
    assert (
        "cannot write results" in project("run", "spec.yaml", "--out", "rows.svm", status=2).stderr
    )
