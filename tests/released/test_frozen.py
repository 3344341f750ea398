"""What the first release stored opens, plots, reports and resumes."""

import json
import os
import shutil
from pathlib import Path

import pandas as pd
import pytest

from asyncopt_cli import open_results, run
from asyncopt_cli.errors import InputError
from asyncopt_cli.methods import registry
from asyncopt_cli.store import tables
from tests.project import FROZEN

FOLDERS = ["run", "sweep", "reference", "reproduction/mai2017/figure-3"]


@pytest.fixture
def old(project):
    shutil.copytree(FROZEN / "v1", project.folder, dirs_exist_ok=True)
    return project


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def assert_nothing_lost(folder):
    for name in tables.SCHEMAS:
        then, now = (
            pd.read_parquet(FROZEN / "v1" / folder / name),
            pd.read_parquet(f"{folder}/{name}"),
        )
        now = now[now["run_id"].isin(then["run_id"])].reset_index(drop=True)
        pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False)


@pytest.mark.parametrize("folder", FOLDERS)
def test_it_opens_whole_and_unchanged_then_plots_and_reports(old, folder):
    before, results = contents(folder), open_results(folder)
    stored = pd.read_parquet(f"{folder}/runs").set_index("run_id")
    pd.testing.assert_frame_equal(
        results.runs.set_index("run_id").loc[stored.index, stored.columns], stored
    )
    assert list(results.runs) == tables.SCHEMAS["runs"].names
    assert len(results.traces) == len(pd.read_parquet(f"{folder}/traces"))
    old("show", folder)
    old("clean", folder)
    assert contents(folder) == before
    assert old("plot", folder).stdout.split()[0].endswith(".png")
    old("report", folder)
    assert "data:image/png" in Path(folder, "report.html").read_text()
    assert_nothing_lost(folder)


def test_a_reproduction_reports(old):
    stored = pd.read_parquet("reproduction/claims.parquet")
    old("report", "reproduction")
    found = pd.read_parquet("reproduction/claims.parquet")
    kept = ["paper", "figure", "claim", "verdict", "measured", "evidence"]
    pd.testing.assert_frame_equal(found[kept], stored[kept])


@pytest.mark.parametrize(
    ("command", "folder"), [("run", "run"), ("sweep", "sweep"), ("run", "reference")]
)
def test_it_resumes_with_its_own_runs(old, command, folder):
    stored = open_results(folder).runs
    Path(folder, "runs", f"{stored['run_id'].iloc[-1]}.parquet").unlink()  # as if it broke off
    old(command, f"{folder}.yaml", "--out", folder, "--reuse-old")
    runs = open_results(folder).runs
    assert list(runs["cell"]) == list(stored["cell"])
    simulated = runs["engine"] == "simulated"  # timed runs are kept only on their own machine
    assert list(runs["old_code"][simulated]) == [True] * (simulated.sum() - 1) + [False]
    assert list(pd.read_parquet(f"{folder}/runs")) == tables.SCHEMAS["runs"].names
    assert pd.read_parquet(f"{folder}/traces")["simulated_time"].notna().any()


def test_a_migration_that_is_killed_loses_nothing_and_is_taken_up_again(old, monkeypatch):
    class Killed(BaseException):
        pass

    def replace(source, target):
        if next(renames) is Killed:
            raise Killed
        real(source, target)

    old.spec(engine="simulated")
    real, before = os.replace, contents("sweep")
    with pytest.raises(InputError):
        run({"dataset": "rows.svm", "algorithm": {"name": "descent.py", "room": 3e15}}, "sweep")
    assert contents("sweep").items() >= before.items()
    for _ in range(2):
        renames = iter([1, 2, 3, Killed])
        with monkeypatch.context() as patch, pytest.raises(Killed):  # noqa: PT012
            patch.setattr(os, "replace", replace)
            run("spec.yaml", "sweep")
        assert_nothing_lost("sweep")
        assert len(open_results("sweep").runs) == 4
    run("spec.yaml", "sweep")
    assert_nothing_lost("sweep")
    assert (
        json.loads(Path("sweep/spec.json").read_text())["format_version"] == tables.FORMAT_VERSION
    )
    for name, schema in tables.SCHEMAS.items():
        assert all(
            tables.read(file).schema.names == schema.names for file in Path("sweep", name).iterdir()
        )


def test_the_released_manuals_method_still_runs_under_its_name(old):
    spec = {"dataset": {"name": "rcv1-like", "rows": 300}, "algorithm": "sdca.py"}
    runs = run(spec | {"engine": ["threads", "simulated"], "cores": [1, 2]}).runs
    assert set(runs["status"]) == {"converged"}
    assert set(zip(runs["algorithm"], runs["label"], strict=True)) == {("sdca", "Dual-free SDCA")}


def test_a_package_that_announced_it_keeps_the_name(old, monkeypatch):
    assert registry.lookup("sdca") is registry.builtin()["sdca"]
    Path("sdca.py").rename("announced_sdca.py")
    Path("announced-1.0.dist-info").mkdir()
    Path("announced-1.0.dist-info/METADATA").write_text("Name: announced\nVersion: 1.0\n")
    Path("announced-1.0.dist-info/entry_points.txt").write_text(
        "[asyncopt.methods]\nsdca = announced_sdca:Sdca\n"
    )
    monkeypatch.syspath_prepend(old.folder)
    assert registry.lookup("SDCA").label == "Dual-free SDCA"
