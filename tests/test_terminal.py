"""What the command line shows, and the commands that help one to start."""

from pathlib import Path

import pytest
from rich.console import Console

from asyncopt_cli.commands import tables as terminal_tables


def test_the_live_display_names_the_experiment(project, monkeypatch):
    terminal = Console(force_terminal=True, record=True, _environ={"TERM": "xterm"})
    monkeypatch.setattr("asyncopt_cli.commands.progress.err", terminal)
    project.spec(name="[/bold] mine", seeds=[0, 1])
    project("run", "spec.yaml")
    assert "[/bold] mine" in (shown := terminal.export_text())
    assert "2/2" in shown


def test_init_writes_a_spec_that_runs_and_overwrites_nothing(project):
    project("init")
    project("run", "experiment.yaml", "--set", "dataset.rows=300", "--set", "algorithm=asaga")
    assert set(project.table(folder="results/experiment")["status"]) == {"converged"}
    assert "exists already" in project("init", status=2).stderr
    project("init", "demo")
    assert "configs/demo.yaml" in Path("demo.yaml").read_text()
    assert "demo" in project("init", "--list").stdout.split()


def test_algorithms_lists_methods_and_options(project):
    printed = project("algorithms").stdout
    assert all(word in printed for word in ("proxasaga", "group-lasso", "omega", "mpi"))


def test_help_imports_nothing_heavy(project):
    refuse = "import sys; sys.modules.update(dict.fromkeys(['numba', 'pandas', 'matplotlib']))"
    process = project.start("--help", before=refuse)
    printed, errors = process.communicate()
    assert (process.returncode, errors) == (0, "")
    assert "sweep" in printed


@pytest.mark.parametrize("width", [40, 80])
def test_a_narrow_terminal_splits_no_number(monkeypatch, width):
    terminal = Console(force_terminal=True, record=True, width=width, _environ={"TERM": "xterm"})
    monkeypatch.setattr(terminal_tables, "out", terminal)
    values = [f"{k},234,567 iterations" for k in range(3)] + [f"{k}.25e-10" for k in range(6)]
    header = ["algorithm", *(f"a long heading {k}" for k in range(9))]
    terminal_tables.print_table("Runs", header, [["ASAGA (delay=5000), buffered writes", *values]])
    shown = terminal.export_text()
    assert [value for value in values if value not in shown] == []
    assert max(map(len, shown.splitlines())) <= width
