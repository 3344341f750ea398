"""Folders that lack runs, and the index that stands in for reading every file."""

import json
import os
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from asyncopt_cli import open_results, run
from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.execution.plan.jobs import Patience
from asyncopt_cli.execution.session import run_experiment
from asyncopt_cli.spec.loading import load_spec
from asyncopt_cli.store.upgrade import upgraded
from tests.project import FROZEN

CLAIM = {"claim": "All converge", "kind": "reaches", "value": 1e-10}
TWO = {"step_size": ["4/L", "0.001/L"], "engine": "simulated", "stop": {"epochs": 60}}
FOLDER = Path("results/spec")


def verdict(folder=FOLDER):
    return judge(open_results(folder))[0].wording


@pytest.mark.parametrize("loss", ["runs", "traces", "interrupted", "grid"])
def test_a_failed_claim_stays_open_and_every_reader_warns(project, loss):
    project.spec(**TWO, claims=[CLAIM])
    project("run", "spec.yaml")
    assert verdict() == "fails"
    slow = open_results(FOLDER).runs["run_id"].iloc[1]
    if loss == "interrupted":
        entries = ["descent.py", {"name": "descent.py", "mishap": "interrupt"}]
        project.spec(**TWO | {"step_size": "4/L"}, algorithm=entries, claims=[CLAIM])
        project("run", "spec.yaml", status=130)
    else:
        (FOLDER / ("grid.parquet" if loss == "grid" else f"{loss}/{slow}.parquet")).unlink()
    assert verdict() == "not testable (budget)"
    for command in ("show", "plot", "report"):
        assert f"warning: {FOLDER} " in project(command, str(FOLDER)).stderr


def test_a_folder_that_stored_no_grid_decides_nothing_while_a_run_is_absent(project):
    shutil.copytree(FROZEN / "v1/reproduction/mai2017/figure-3", "old")
    assert "reproduced" in {each.verdict for each in judge(open_results("old"))}
    next(Path("old/runs").iterdir()).unlink()
    assert {each.verdict for each in judge(open_results("old"))} == {"not testable"}


@pytest.mark.parametrize(
    ("where", "flags", "said"),
    [
        ({"algorithm": "descnet"}, (), "did you mean Descent"),
        ({"step_size": "4/L", "cores": 3}, (), "the spec has no cores 3"),
        ({"step_size": "4/L", "seed": 1}, ("--set", "seeds=0"), None),
    ],
)
def test_a_selection_of_nothing_fails_a_check_unless_a_flag_made_it_so(project, where, flags, said):
    project.spec(**TWO, seeds=[0, 1], claims=[CLAIM | {"where": where}])
    printed = project("check", "spec.yaml", "--update", *flags, status=int(bool(said))).stdout
    assert (said or "SKIPPED") in printed


def test_two_cells_with_the_same_numbers_each_have_a_row(project):
    project.spec(algorithm=[{"name": "descent.py", "label": name} for name in "AB"])
    assert list(run("spec.yaml", FOLDER).runs["label"]) == ["A", "B"]
    before = project.stamps()
    run("spec.yaml", FOLDER)
    assert project.stamps() == before


def test_the_index_is_never_believed_over_the_files(project):
    project.spec(engine="simulated", seeds=list(range(50)), stop={"epochs": 1})
    whole = run("spec.yaml", FOLDER)
    assert set(whole.runs["status"]) == {"budget"}
    first, second = (FOLDER / f"runs/{run_id}.parquet" for run_id in whole.runs["run_id"][:2])
    about = first.stat()
    first.write_bytes(bytes(about.st_size))
    os.utime(first, ns=(about.st_atime_ns, about.st_mtime_ns))
    assert len(open_results(FOLDER).runs) == 50  # so the index is what was read
    first.write_bytes(b"damaged")
    second.unlink()
    assert len(open_results(FOLDER).runs) == 48
    run("spec.yaml", FOLDER)
    (FOLDER / ".index/traces.parquet").write_bytes(b"damaged")
    pd.testing.assert_frame_equal(open_results(FOLDER).traces, whole.traces)
    indexed = open_results(FOLDER).runs
    shutil.rmtree(FOLDER / ".index")
    pd.testing.assert_frame_equal(open_results(FOLDER).runs, indexed)


def test_a_folder_opens_while_its_first_run_is_under_way(project, wait_until):
    project.spec(algorithm={"name": "descent.py", "mishap": "hang", "marker": "began"})
    with project.start("run", "spec.yaml") as process:
        wait_until(Path("began").exists, process)
        process.kill()
    assert len(open_results(FOLDER).missing) == 1


def test_a_cut_solution_is_made_again_with_the_names_of_its_columns(project):
    frame = pd.DataFrame(
        {"colour": ["red", "blue"] * 5, "x": np.arange(10.0), "y": [0, 1, 1, 0, 1] * 2}
    )
    spec = {"dataset": {"data": frame, "target": "y"}, "algorithm": "descent.py"}
    [run_id] = run(spec | {"save_solution": True}, FOLDER).runs["run_id"]
    file = FOLDER / f"solutions/{run_id}.npy"
    weights = np.load(file)
    assert weights.any()
    file.write_bytes(file.read_bytes()[:-8])
    run(spec | {"save_solution": True}, FOLDER)
    assert list(np.load(file)) == list(weights)
    names = json.loads((FOLDER / f"columns/{run_id}.json").read_text())
    assert (len(names), "colour=red" in names) == (len(weights), True)


def test_a_column_that_a_later_release_adds_costs_no_stored_value(project):
    project.spec()
    row = run("spec.yaml").runs.iloc[:1].assign(accuracy=0.5).drop(columns="physical_cores")
    [found] = upgraded("runs", pa.Table.from_pandas(row)).to_pylist()
    assert (found["accuracy"], found["configuration"]) == (0.5, row["configuration"][0])
    assert found["status"] == "converged"


def test_a_manifest_without_its_runs_is_refused_in_one_line(project):
    FOLDER.mkdir(parents=True)
    (FOLDER / "spec.json").write_text('{"format_version": 2, "name": "a", "spec": {}}')
    assert "is damaged" in project("show", str(FOLDER), status=2).stderr


def test_a_part_of_the_grid_a_cap_and_a_deadline_leave_the_rest_open(project):
    project.spec(**TWO, claims=[CLAIM])
    experiment = load_spec(Path("spec.yaml"))
    late = run_experiment(experiment, FOLDER, deadline=0)
    assert (late.finished, late.ran) == (False, 0)
    run_experiment(experiment, FOLDER, only=lambda cell: cell.step == "4/L")
    assert verdict() == "not testable (budget)"
    capped = run_experiment(
        experiment,
        FOLDER,
        only=lambda c: c.step != "4/L",
        enough=lambda _: (Patience("epochs", 5),),
    )
    assert list(capped.results.runs["dropped"]) == [False, True]
    assert run_experiment(experiment, FOLDER).ran == 1
    assert run_experiment(experiment, Path("other"), borrow_from=[FOLDER]).ran == 0
