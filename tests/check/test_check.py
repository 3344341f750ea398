import inspect
import re
import shlex
import shutil
from pathlib import Path
from xml.etree import ElementTree

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.methods.lockfree import hogwild
from asyncopt_cli.methods.registry import builtin
from asyncopt_cli.spec.loading import load_spec
from asyncopt_cli.store import tables

ROOT = Path(__file__).resolve().parents[2]
CHECK = ("check", "spec.yaml", "--against", "reference")


def alter(table, column, change, row=0):
    """Change one value in each of the reference's files."""
    for file in Path("reference", table).iterdir():
        frame = pd.read_parquet(file)
        frame.loc[row, column] = change(frame.loc[row, column])
        file.write_bytes(tables.encode(pa.Table.from_pandas(frame, tables.SCHEMAS[table])))


@pytest.fixture
def stored(project):
    def store(**keys):
        project.spec(**keys)
        project(*CHECK, "--update")

    return store


def test_an_unchanged_experiment_passes(project, stored):
    stored(algorithm="asaga", step_size="auto", engine="simulated", cores=[1, 40])
    assert "2 passed (bit for bit)" in project(*CHECK).stdout
    contents = b"".join(f.read_bytes() for f in Path("reference").rglob("*") if f.is_file())
    assert str(project.folder).encode() not in contents
    assert str(project.folder) not in project.table(folder="reference").to_csv()


@pytest.mark.parametrize(
    ("table", "column", "row", "change", "message"),
    [
        ("traces", "objective", 3, lambda v: v + 2e-16, "at epoch 3 (checkpoint 3), objective is"),
        ("traces", "suboptimality", 5, lambda v: v * 1.01, "(checkpoint 5), suboptimality is"),
        ("traces", "distance", 2, lambda v: v * 1.01, "distance is"),
        ("traces", "tau_max", 1, lambda _: 1, "(checkpoint 1), tau_max is"),
        ("traces", "simulated_time", 1, lambda _: 1, "simulated_time is nan, stored 1.0"),
        ("traces", "test_error", 2, lambda _: 0.5, "test_error is nan, stored 0.5"),
        ("runs", "objective", 0, lambda v: v * 1.01, "at the end, objective is"),
        ("runs", "f_star", 0, lambda v: v + 1e-9, "f_star is"),
        ("runs", "status", 0, lambda _: "budget", "the status is converged, stored budget"),
    ],
)
def test_one_altered_value_fails(project, stored, table, column, row, change, message):
    stored()
    alter(table, column, change, row)
    printed = project(*CHECK, status=1).stdout
    assert "Descent on rows.svm" in printed
    assert message in printed


def test_another_machine_is_held_to_a_tolerance(project, stored):
    stored()
    alter("runs", "cpu", lambda _: "another")
    alter("traces", "objective", lambda v: v + 1e-15, 3)
    assert "1 passed (within tolerance)" in project(*CHECK).stdout
    alter("traces", "objective", lambda v: v + 1e-7, 3)
    project(*CHECK, status=1)


def test_a_slightly_wrong_kernel_fails(project, stored):
    source = inspect.getsource(hogwild).replace('"hogwild"', '"mine"')
    Path("mine.py").write_text(source)
    stored(algorithm="mine.py", step_size="auto", stop={"epochs": 3})
    assert "-self.step *" in source
    Path("mine.py").write_text(source.replace("-self.step *", "-1.0001 * self.step *"))
    assert "at epoch 1 (checkpoint 1), objective" in project(*CHECK, status=1).stdout
    alter("runs", "cpu", lambda _: "another")
    assert "the method's code has changed" in project(*CHECK, status=1).stdout


def test_racing_runs_are_held_to_their_epochs_and_never_their_seconds(project, stored):
    stored(cores=2, seeds=[0, 1, 2])
    alter("runs", "seconds_to_target", lambda v: v * 100)
    alter("runs", "epochs_to_target", lambda v: v * 1.1)
    assert "1 passed (statistically)" in project(*CHECK).stdout
    alter("runs", "epochs_to_target", lambda v: v * 1.5)
    assert "3 seeds: epochs to the target" in project(*CHECK, status=1).stdout


def test_racing_runs_that_stall_are_held_to_their_final_error(project, stored):
    stored(cores=2, stop={"epochs": 3})
    project(*CHECK)
    alter("traces", "suboptimality", lambda v: v / 100, 3)
    assert "final error" in project(*CHECK, status=1).stdout


def test_a_false_claim_fails_and_junit_says_so(project, stored):
    stored()
    true = {"claim": "it converges", "kind": "reaches", "value": 1e-9}
    project.spec(claims=[true, {"claim": "it <stalls>", "kind": "stalls", "value": 1e-3}])
    printed = project(*CHECK, "--junit", "out/check.xml", status=1).stdout
    assert "FAILED (claim) it <stalls>" in printed
    assert "Claim fails: it <stalls>" in project("run", "spec.yaml").stdout
    suite = ElementTree.parse("out/check.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("3", "1")
    assert [case.get("name") for case in suite if len(case)] == ["it <stalls>"]


def test_a_changed_grid_fails_until_it_is_updated(project, stored):
    stored(seeds=[0, 1])
    project.spec(seeds=[1, 2])
    printed = project(*CHECK, status=1).stdout
    assert "seed 0: the spec now makes no such run" in printed
    assert "seed 2: the reference has no such run" in printed
    project(*CHECK, "--update")
    assert sorted(project.table(folder="reference")["seed"]) == [1, 2]
    project(*CHECK)


def test_seeds_that_a_claim_added_need_no_partner(project, stored):
    claim = {"claim": "it converges", "kind": "reaches", "value": 1e-9, "confidence": 0.95}
    stored(claims=[claim])
    assert sorted(project.table(folder="reference")["seed"]) == [0, 1]
    project.spec()
    assert "1 passed" in project(*CHECK).stdout


def test_a_reference_of_the_first_release_is_told_why_it_differs(project):
    frozen = ROOT / "tests/frozen/v1"
    shutil.copytree(frozen / "reference", "reference")
    shutil.copy(frozen / "reference.yaml", "spec.yaml")
    printed = " ".join(project(*CHECK, status=1).stdout.split())
    assert "2 passed (within tolerance)" in printed
    assert re.search(r"FAILED.* 8 simulated cores.*drained the updates in flight", printed)

    project(*CHECK, "--update")
    assert "3 passed (bit for bit)" in project(*CHECK).stdout
    for name, schema in tables.SCHEMAS.items():
        found = [pq.read_schema(file) for file in Path("reference", name).iterdir()]
        assert len(found) == 3
        assert all(each.equals(schema, check_metadata=True) for each in found)


def test_a_crash_fails_and_never_becomes_the_reference(project, stored):
    stored()
    before = project.stamps("reference")
    method = Path("descent.py")
    method.write_text(method.read_text().replace('Option(str, "none"', 'Option(str, "crash"'))
    assert "on purpose" in project(*CHECK, status=1).stdout
    project(*CHECK, "--update", status=1)
    assert project.stamps("reference") == before


@pytest.mark.usefixtures("no_figures")
def test_a_sweep_is_checked_as_a_sweep(project):
    project.spec(step_size="auto", seeds=[0, 1])
    project("sweep", "spec.yaml", "--out", "reference")
    assert "2 passed" in project(*CHECK).stdout


def test_with_no_arguments_it_checks_every_reference(project):
    Path("results/reference").mkdir(parents=True)
    for name in "ab":
        text = "dataset: ../../rows.svm\nalgorithm: ../../descent.py"
        Path(f"results/reference/{name}.yaml").write_text(text)
    assert "--update writes them" in project("check", status=2).stderr
    project("check", "--update")
    assert project("check").stdout.count("1 passed") == 2


def test_the_manuals_example(project):
    manual = (ROOT / "docs/checking.md").read_text()
    spec, commands = re.findall(r"```\w+\n(.*?)```", manual, re.S)
    Path("guard.yaml").write_text(spec)
    for command in commands.splitlines():
        project(*shlex.split(command, comments=True)[1:])
    suite = ElementTree.parse("check.xml").find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("3", "0")


def test_the_committed_references_cover_every_method():
    specs = ROOT.glob("results/reference/*.yaml")
    cells = (cell for spec in specs for own in expand(load_spec(spec)) for cell in own)
    assert {cell.method.name for cell in cells} == set(builtin())
