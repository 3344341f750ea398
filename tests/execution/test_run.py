import json
import os
from pathlib import Path

import numpy as np
import pytest

from asyncopt_cli.store.results import open_results


def test_a_run_stores_what_numpy_computes(project):
    project.spec(save_solution=True, stop={"epochs": 5})
    project("run", "spec.yaml")
    (run,) = project.table().to_dict("records")
    trace = project.table("traces")

    a, b, x = project.matrix, project.labels, np.zeros(6)
    step, objectives = 4 / (1 / 4 + 1 / 60), []
    for _ in range(6):
        objectives.append(np.logaddexp(0, -b * (a @ x)).mean() + x @ x / 120)
        last, x = x, x - step * (a.T @ (-b / (1 + np.exp(b * (a @ x)))) / 60 + x / 60)
    np.testing.assert_allclose(trace["objective"], objectives, rtol=1e-12)
    np.testing.assert_allclose(np.load(f"results/spec/solutions/{run['run_id']}.npy"), last)
    assert run["step_size"] == pytest.approx(step)
    assert run["suboptimality"] == run["objective"] - run["f_star"]
    assert (run["n"], run["d"], run["nnz"], run["l2"], run["epochs"]) == (60, 6, 300, 1 / 60, 5)
    assert (run["status"], run["step_text"], run["synthetic"]) == ("budget", "4/L", False)


def test_a_built_in_method_on_both_engines(project):
    keys = {"algorithm": "asaga", "step_size": "auto", "cores": [1, 2]}
    project.spec(
        dataset={"name": "rcv1-like", "rows": 300}, engine=["threads", "simulated"], **keys
    )
    printed = project("run", "spec.yaml").stdout
    runs = project.table()
    assert list(runs["status"]) == ["converged"] * 4
    assert list(runs["seconds"].isna()) == list(runs["engine"] == "simulated")
    assert runs["epochs_to_target"].between(runs["epochs"] - 1, runs["epochs"]).all()
    assert "(synthetic)" in printed
    assert "2 simulated" in printed
    assert project.table("overlaps")["count"].sum() > 0


@pytest.mark.parametrize("given", ["spec.yaml", "results"])
def test_naming_the_spec_or_the_folder_above_points_to_the_results(project, given):
    project.spec()
    assert "`asyncopt run SPEC` makes one" in project("plot", given, status=2).stderr
    project("run", "spec.yaml")
    assert "Did you mean results/spec?" in project("plot", given, status=2).stderr


def test_a_diverged_run_is_a_result(project):
    project.spec(step_size=["1e6/L", "4/L"])
    project("run", "spec.yaml")
    assert list(open_results("results/spec").runs["status"]) == ["diverged", "converged"]


def test_a_crash_is_stored_and_tried_again(project):
    project.spec(algorithm={"name": "descent.py", "mishap": ["crash", "none"]})
    assert "ZeroDivisionError: on purpose" in project("run", "spec.yaml", status=1).stderr
    assert sorted(project.table()["status"]) == ["converged", "failed"]
    assert "1 new, 1 already there" in project("run", "spec.yaml", status=1).stdout


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("command", ["run", "sweep"])
def test_reordered_lists_run_and_parse_nothing(project, monkeypatch, command):
    project.spec(step_size=["2/L", "4/L", "8/L"], seeds=[0, 1], cores=[1, 2])
    project(command, "spec.yaml")
    before = project.stamps()
    monkeypatch.setattr("asyncopt_cli.data.libsvm.reader.read_libsvm", None)
    project.spec(cores=[2, 1], seeds=[1, 0], step_size=["8/L", "2/L", "4/L"])
    project(command, "spec.yaml")
    assert project.stamps() == before


def test_force_redoes_runs(project):
    project.spec()
    project("run", "spec.yaml")
    before = project.stamps()
    project("run", "spec.yaml", "--force")
    assert project.stamps().keys() == before.keys()
    assert project.stamps() != before


def test_a_new_label_renames_the_run_without_redoing_it(project):
    project.spec()
    project("run", "spec.yaml")
    result = project("run", "spec.yaml", "--set", "algorithm.label=Mine")
    assert "(1 already there)" in result.stdout
    assert list(project.table()["label"]) == ["Mine"]


def test_a_solution_asked_for_later_is_made(project):
    project.spec()
    project("run", "spec.yaml")
    project("run", "spec.yaml", "--set", "save_solution=true")
    assert len(list(Path("results/spec/solutions").iterdir())) == 1


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("rows.svm", "1:0.", "1:1."), ("descent.py", "x - self.step", "x + self.step")],
)
def test_edited_data_or_code_is_run_again(project, file, old, new):
    project.spec()
    project("run", "spec.yaml")
    (first,) = project.table()["run_id"]
    path = Path(file)
    stat = path.stat()
    path.write_text(path.read_text().replace(old, new, 1))
    os.utime(path, ns=(stat.st_atime_ns, stat.st_mtime_ns))
    project("run", "spec.yaml")
    assert len(project.table()) == 2
    assert project.table()["f_star"].nunique() == (2 if file == "rows.svm" else 1)
    (named,) = open_results("results/spec").runs["run_id"]
    assert named != first


def test_only_timed_runs_are_redone_on_another_machine(project, monkeypatch):
    project.spec(engine=["threads", "simulated"])
    project("run", "spec.yaml")
    monkeypatch.setattr("asyncopt_cli.system.machine.cpu_name", lambda: "another")
    project("run", "spec.yaml")
    assert sorted(project.table()["engine"]) == ["simulated", "threads", "threads"]


@pytest.mark.usefixtures("no_figures")
def test_oversubscribed_runs_are_marked_and_have_no_speedup(project, monkeypatch):
    monkeypatch.setattr("asyncopt_cli.system.machine.usable_cores", lambda: 2)
    project.spec(cores=[1, 2, 3])
    assert "warning: Runs with cores: 3 need more" in project("sweep", "spec.yaml").stderr
    assert list(project.table().sort_values("cores")["oversubscribed"]) == [False, False, True]
    assert list(project.table("speedup.parquet")["cores"]) == [1, 2]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"algorithm": {"name": "descent.py", "room": [0, 3e15]}}, "needs about 3,000.0 TB"),
        (
            {"step_size": ["1/L", "n - 100"]},
            "line 2: step_size must be above 0, but n - 100 is -40",
        ),
        ({"dataset": "descent.py"}, "descent.py, line"),
    ],
)
def test_a_refusal_that_needs_the_data_leaves_nothing(project, keys, message):
    project.spec(**keys)
    assert message in project("run", "spec.yaml", status=2).stderr
    assert not Path("results").exists()


def test_a_refusal_leaves_earlier_results_alone(project):
    project.spec()
    project("run", "spec.yaml")
    project("run", "spec.yaml", "--set", "algorithm.room=3e15", status=2)
    assert len(open_results("results/spec").runs) == 1


def test_a_dry_run_reads_and_writes_nothing(project):
    project.spec(dataset="url", seeds=[0, 1, 2])
    printed = project("run", "spec.yaml", "--dry-run").stdout
    assert "3 runs" in printed
    assert "download" in printed
    assert not Path("results").exists()


@pytest.mark.parametrize("name", ["../../up", "[red]x[/bold]", "$x^$", "<script>"])
def test_a_name_stays_text(project, name):
    dataset, algorithm = {"path": "rows.svm", "label": name}, {"name": "descent.py", "label": name}
    project.spec(name=name, dataset=dataset, algorithm=algorithm)
    assert project("run", "spec.yaml").stdout.count(name) == 2
    (manifest,) = Path("results").glob("*/spec.json")
    assert json.loads(manifest.read_text())["name"] == name
