"""The manual's examples, run as written."""

import importlib.metadata
import re
import shlex

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from asyncopt_cli.commands.main import app
from asyncopt_cli.engines.settings import Settings, Stop
from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.run import loop
from asyncopt_cli.methods import registry
from asyncopt_cli.solver.optimum import Optimum
from asyncopt_cli.system.paths import checkout
from tests.papers.faked import no_calibration
from tests.problems import small_problem

ROOT = checkout()
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", (ROOT / page).read_text(), re.M | re.S)


def run_commands(block):
    printed = ""
    for line in block.splitlines():
        result = CliRunner().invoke(app, shlex.split(line, comments=True)[1:])
        assert result.exit_code == 0, (line, result.output)
        printed += result.stdout
    return printed


def test_the_new_method_page(tmp_path, monkeypatch):
    page = "docs/new-method.md"
    source = blocks(page, "python")[0]
    assert len(source.splitlines()) < 80
    (tmp_path / "dual_free.py").write_text(source)
    (tmp_path / "compare.yaml").write_text(blocks(page, "yaml")[0])
    monkeypatch.chdir(tmp_path)
    run_commands(blocks(page, "sh")[0])
    runs = pd.read_parquet("results/compare/runs")
    assert set(runs.status) == {"converged"}
    assert set(runs[runs.algorithm == "dual-free"].cores) == {1, 2, 16}
    assert list((tmp_path / "results/compare/figures").glob("convergence*.png"))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        ("self.alpha[row.i]", "self.alfa[row.i]", "line {}: .*'alfa' of type Update \\("),
        ("self.alpha[row.i]", "np.zeros(3)[0]", "line {}: .*cannot allocate an array"),
        ("-self.step * residual * a", "len(residual)", r"line {}: .*function len"),
        ("@compiled", "", "and @compiled above its class"),
        ("self.problem.n,", "self.problem.m,", "line {}: AttributeError"),
    ],
)
def test_a_slip_in_that_method_is_told_in_one_line(tmp_path, right, wrong, message):
    source = blocks("docs/new-method.md", "python")[0]
    (tmp_path / "dual_free.py").write_text(source.replace(right, wrong))
    method, problem = registry.lookup("dual_free.py", tmp_path), small_problem()
    outcome = loop.run(method, problem, Settings(), Stop(), Optimum(problem.start(), 0.0, 0.0))
    assert outcome.status == "failed"
    assert re.search(message.format(source.partition(right)[0].count("\n") + 1), outcome.message)
    assert "\n" not in outcome.message
    assert len(outcome.message) < 200


def test_every_command_has_an_example():
    def leaves(command):
        below = getattr(command, "commands", None)
        return [leaf for each in below.values() for leaf in leaves(each)] if below else [command]

    commands = leaves(typer.main.get_command(app))
    assert {"run", "fetch"} <= {c.name for c in commands}
    assert [c.name for c in commands if "Example" not in f"{c.help} {c.epilog}"] == []


def test_a_package_can_announce_a_method(tmp_path, monkeypatch):
    (tmp_path / "announced.py").write_text(blocks("docs/new-method.md", "python")[0])
    info = tmp_path / "announced-1.0.dist-info"
    info.mkdir()
    (info / "METADATA").write_text("Name: announced\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[asyncopt.methods]\ndual-free = announced:DualFree\n")
    with pytest.raises(InputError, match="unknown algorithm"):
        registry.lookup("dual-free")
    monkeypatch.syspath_prepend(tmp_path)
    assert importlib.metadata.version("announced") == "1.0"
    assert registry.lookup("DUAL-FREE").label == "Dual-free SDCA"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#\s]*)(?:#([^)]*))?\)", page.read_text()):
        linked = page.parent / target if target else page
        assert linked.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", linked.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]


@pytest.mark.slow
def test_the_readmes_spec(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "race.yaml").write_text(blocks("README.md", "yaml")[0])
    run_commands("asyncopt sweep race.yaml")
    assert (tmp_path / "results/race/figures/convergence.png").is_file()


@pytest.mark.slow
def test_the_race_page(tmp_path, monkeypatch):
    """In a twentieth of the time, from a written grid, which changes only the figures."""
    monkeypatch.chdir(tmp_path)
    page = "docs/race.md"
    (tmp_path / "damped.py").write_text(blocks(page, "python")[0])
    (tmp_path / "damped.yaml").write_text(blocks(page, "yaml")[0])
    shorter = " --set stop.simulated_time=20 --set step_size=0.1 --set search.seeds=9"
    run_commands(blocks(page, "sh")[0].strip() + shorter)
    lines = pd.read_csv("results/damped/figures/race.csv")["series"].unique()
    assert (len(lines), lines[0].startswith("Damped SGD")) == (4, True)


def test_the_night_pages_plan(tmp_path, monkeypatch):
    """For one figure. tests/papers has the night itself, and the scoreboard."""
    monkeypatch.chdir(tmp_path)
    no_calibration(monkeypatch)
    printed = run_commands(blocks("docs/night.md", "sh")[0].strip() + " leblond --figure 6")
    assert "4 of the 4 that need more than 2 cores" in " ".join(printed.split())
    assert list(tmp_path.iterdir()) == []


def test_the_python_page(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    exec(blocks("docs/python.md", "python")[0], names := {})
    assert set(names["results"].runs.query("role == 'measure'")["status"]) == {"converged"}
    assert [path.name for path in tmp_path.iterdir()] == ["convergence.pdf"]


@pytest.mark.slow
def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch):
    page = "docs/tutorial.md"
    monkeypatch.chdir(tmp_path)
    exec(blocks(page, "python")[0], {})
    (tmp_path / "delay.yaml").write_text(blocks(page, "yaml")[0])
    printed = "".join(map(run_commands, blocks(page, "sh"))).splitlines()
    shown = "".join(blocks(page, "text")).splitlines()
    assert [line for line in shown if line not in [*printed, "..."]] == []
    for name in ("best-step.pdf", "best-step.caption.tex", "epochs.tex", "error.png"):
        assert (tmp_path / "results/delay/figures" / name).stat().st_size


@pytest.mark.slow
def test_the_demo_says_what_it_found(tmp_path, monkeypatch):
    """On less data, which changes the figures and not the words around them."""
    spec = (ROOT / "configs/demo.yaml").read_text()
    (tmp_path / "demo.yaml").write_text(
        re.sub(r"rows: \d+", "rows: 1000", spec, count=1).replace("200000", "900")
    )
    monkeypatch.setattr("asyncopt_cli.commands.demo.shipped", lambda _: tmp_path)
    monkeypatch.chdir(tmp_path)
    printed = run_commands("asyncopt demo")
    runs = pd.read_parquet("results/demo/runs").query("engine == 'threads' and cores == 1")
    told = " ".join(printed.split())
    for run in runs.to_dict("records"):
        assert f"{run['writes']} writes, ASAGA takes {run['seconds_to_target']:.2g} s" in told
    assert len(runs) == 2
    assert max(map(len, printed.splitlines())) <= 80
    assert (tmp_path / "results/demo/figures/demo.png").is_file()
