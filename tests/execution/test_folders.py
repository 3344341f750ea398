"""`show`, `clean`, and a folder that several commands write to."""

from pathlib import Path

import pytest

from asyncopt_cli import open_results

pytestmark = pytest.mark.usefixtures("no_figures")

SWEEP = {"step_size": ["2/L", "4/L"], "engine": "simulated", "cores": [1, 2]}


def test_a_one_off_run_leaves_the_sweep_to_come_back_to(project):
    project.spec(**SWEEP)
    project("sweep", "spec.yaml")
    swept, steps = open_results("results/spec").runs, project.table("best_steps.parquet")
    for step in ("4/L", "3/L"):
        assert (
            "tables of its sweep are kept"
            in project("run", "spec.yaml", "--set", f"step_size={step}").stderr
        )
    assert project.table("best_steps.parquet").equals(steps)
    assert "keeps the sweep" in project("show", "results/spec").stdout
    project("clean", "results/spec", "--yes")
    assert f"({len(swept)} already there)" in project("sweep", "spec.yaml").stdout
    assert open_results("results/spec").runs.equals(swept)


def test_clean_lists_and_removes_only_when_told_to(project):
    project.spec(seeds=[0, 1, 2], engine="simulated", save_solution=True)
    project("run", "spec.yaml")
    assert "Not shown: 2 earlier runs" in project("run", "spec.yaml", "--set", "seeds=1").stdout
    listed = project("clean", "results/spec").stdout
    assert [f"seed {k}" in listed for k in range(3)] == [True, False, True]
    assert len(project.table()) == 3
    project("clean", "results/spec", "--yes")
    assert list(project.table()["seed"]) == [1]
    assert len(list(Path("results/spec").glob("*/*"))) == 4


def test_clean_waits_for_an_unfinished_command(project):
    project.spec(algorithm={"name": "descent.py", "mishap": "interrupt"})
    project("run", "spec.yaml", status=130)
    assert "did not finish" in project("clean", "results/spec", "--yes", status=2).stderr
    assert "not finished" in project("show", "results/spec").stderr
    assert "not a result folder" in project("clean", ".", "--yes", status=2).stderr


@pytest.mark.parametrize("command", ["run", "sweep"])
def test_runs_of_other_code_are_counted_and_can_be_kept(project, command):
    project.spec(**SWEEP)
    project(command, "spec.yaml")
    before = open_results("results/spec").runs
    method = Path("descent.py")
    method.write_text(method.read_text() + "\n# a comment\n")
    assert f"({len(before)} already there)" in project(command, "spec.yaml").stdout

    method.write_text(method.read_text().replace("self.step * gradient", "gradient * self.step"))
    assert "[old code]" in project(command, "spec.yaml", "--reuse-old").stdout
    kept = open_results("results/spec").runs
    assert list(kept["run_id"]) == list(before["run_id"])
    assert kept["old_code"].all()

    assert f"holds {len(before)} finished runs" in project(command, "spec.yaml").stderr
    assert not open_results("results/spec").runs["old_code"].any()
    assert "other code" not in project(command, "spec.yaml").stderr


def test_old_runs_on_other_data_are_not_kept(project):
    project.spec()
    project("run", "spec.yaml")
    for file, old, new in (("rows.svm", "1:0.", "1:1."), ("descent.py", "+= 1", "+= 1 + 0")):
        Path(file).write_text(Path(file).read_text().replace(old, new, 1))
    assert "(1 new)" in project("run", "spec.yaml", "--reuse-old").stdout


def test_a_run_needs_no_spec(project):
    project("run", "-d", "rows.svm", "-a", "descent.py", "--set", "stop.epochs=3")
    assert list(project.table(folder="results/rows-descent")["epochs"]) == [3]
    assert "as in -d a9a -a asaga" in project("run", "-d", "rows.svm", status=2).stderr


def test_a_start_that_meets_the_stop_is_warned_of(project):
    Path("tiny.svm").write_text("1e-6 1:1\n-2e-6 2:1\n")
    project.spec(dataset="tiny.svm", problem={"loss": "squared"})
    assert "its suboptimality is 6.25e-13" in project("run", "spec.yaml").stderr
