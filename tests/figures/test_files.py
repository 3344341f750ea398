"""Which files a folder gets, and the command that draws them."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from typer.testing import CliRunner

from asyncopt_cli.commands.main import app
from asyncopt_cli.errors import InputError
from asyncopt_cli.figures.choice import figures_for
from asyncopt_cli.figures.draw import draw_figures
from asyncopt_cli.figures.plots import chart_of
from asyncopt_cli.spec.figures import FigureSpec
from tests.analysis.made_up import results, run
from tests.figures.looking import svg_text

HOSTILE = "../[red]$x^$<script>alert(1)</script>"
SWEEP = Path(__file__).parents[1] / "frozen/v1/sweep"


def plot(*words):
    return CliRunner().invoke(app, ["plot", *map(str, words)])


def test_default_figures_are_those_that_the_runs_allow(tmp_path):
    def drawn(*runs):
        return [path.name for path in draw_figures(results(*runs), tmp_path)]

    assert drawn(run()) == ["convergence.png"]
    assert drawn(run(), run(cores=2), run(step_size=2.0, decade=-0.1)) == [
        *("convergence.png", "speedup.png", "overlap.png", "step-size.png")
    ]
    assert drawn(run(status="failed")) == []
    with pytest.raises(InputError, match="more than one step size"):
        draw_figures(results(run()), tmp_path, kind="step-size")


def test_a_crowded_default_figure_keeps_the_best_steps(tmp_path):
    runs = [run(step_size=step, decade=1 + abs(step - 7)) for step in range(1, 14)]
    [png] = draw_figures(results(*runs), tmp_path, kind="convergence", x="epochs")
    assert pd.read_csv(png.with_suffix(".csv"))["x"].tolist() == list(range(11))


@pytest.mark.parametrize(("methods", "panels"), [(1, 1), (5, 1), (7, 7)])
def test_a_crowded_default_figure_sets_one_core_beside_many(methods, panels):
    runs = [run(f"m{k}", cores=n, budget=2) for k in range(methods) for n in range(1, 14)]
    found = results(*runs)
    [figure], _ = figures_for(found, "convergence", {})
    drawn = chart_of(found, figure.plots()[1]).panels
    assert len(drawn) == panels
    assert all({1, 13} <= set(panel.rows["cores"]) and len(panel.series) <= 12 for panel in drawn)


def test_a_speedup_that_no_run_has_earned_is_said_to_be_left_out(tmp_path, caplog):
    silent = {"overlap": "off", "budget": 12}
    draw_figures(results(run(floor=2e-4, **silent), run(cores=2, floor=3e-3, **silent)), tmp_path)
    [message] = caplog.messages
    assert "speedup figure is left out. No run reached suboptimality 1e-10" in message
    assert "the best got to 2e-4, and the worst to 3e-3" in message
    assert "target: {suboptimality: 3e-3}" in message


def test_a_figure_says_what_it_rests_on_in_every_format(tmp_path):
    runs = [run(synthetic=True, cores=8, oversubscribed=True)]
    runs.append(run(synthetic=True, cores=16, engine="simulated"))
    png, pdf, svg = draw_figures(
        results(*runs), tmp_path, formats=["png", "pdf", "svg"], kind="convergence", x="epochs"
    )
    assert png.read_bytes().startswith(b"\x89PNG")
    assert pdf.read_bytes().startswith(b"%PDF")
    for words in ("rows (generated)", "8 cores, oversubscribed", "16 simulated cores", "Test CPU"):
        assert words in svg_text(svg)
    numbers = pd.read_csv(png.with_suffix(".csv"))
    np.testing.assert_allclose(numbers["y"], 10 ** (-numbers["x"] / 2))


def test_a_part_with_no_runs_is_explained_and_the_rest_drawn(tmp_path):
    figure = {"parts": [{"kind": "convergence"}, {"kind": "speedup", "y": "speedup"}]}
    [svg] = draw_figures(results(run(), figures=[figure]), tmp_path, formats=["svg"])
    assert "Not drawn: speedup in time" in svg_text(svg)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({}, "needs a kind"),
        ({"kind": "convergence", "x": "cores"}, "takes x: seconds"),
        ({"kind": "cost", "parts": [{"y": "epochs"}]}, "cost needs x"),
        ({"kind": "speedup", "y": "distance"}, "takes y: speedup"),
        ({"parts": [{"kind": "table"}]}, "a table"),
        ({"kind": "convergence", "width": "half"}, "one-column, two-column, or from"),
        ({"kind": "convergence", "xlim": [5, 1]}, "lower limit first"),
    ],
)
def test_a_figure_that_cannot_be_drawn_is_refused(keys, message):
    with pytest.raises(ValidationError, match=message):
        FigureSpec(**keys)


def test_reading_a_spec_loads_neither_numba_nor_matplotlib():
    code = "import sys, asyncopt_cli.spec.loading; print(*sys.modules)"
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert not {"numba", "matplotlib"} & set(loaded.stdout.split())


def test_hostile_names_stay_text(tmp_path):
    figure = {"name": HOSTILE, "title": HOSTILE, "kind": "convergence"}
    found = results(run(dataset=HOSTILE, label=f"_{HOSTILE}"), figures=[figure, figure])
    first, second = draw_figures(found, tmp_path, formats=["svg"])
    assert first != second
    assert first.parent == second.parent == tmp_path / "figures"
    assert f"_{HOSTILE}" in svg_text(first)


def test_a_footnote_moves_to_the_caption_and_the_labels_stay(tmp_path):
    found = results(run(synthetic=True, dataset="a_b", engine="simulated", cores=8))
    keys = {"kind": "convergence", "x": "epochs", "footnote": "caption"}
    svg, text, latex = draw_figures(found, tmp_path, formats=["svg"], **keys)
    assert "a_b (generated), 8 simulated cores" in svg_text(svg)
    assert "Data:" not in svg_text(svg)
    assert "Data: a_b (generated" in text.read_text()
    assert r"Data: a\_b (generated" in latex.read_text()


def test_files_of_other_runs_are_named_and_kept(tmp_path, caplog):
    both = results(run(), run("hogwild"))
    kept = draw_figures(both, tmp_path, kind="table")
    (tmp_path / "figures/my-notes.txt").touch()
    draw_figures(both, tmp_path, kind="table", y="epochs")
    assert not caplog.text  # files that were not redrawn, but are of the same runs
    draw_figures(results(run()), tmp_path, kind="table", y="epochs")
    assert caplog.messages[0].endswith(": table.csv, table.md, table.tex")
    assert all(path.exists() for path in kept)


def test_two_folders_overlay_each_over_its_own_baseline(tmp_path):
    first, second = (shutil.copytree(SWEEP, tmp_path / name / "x") for name in ("old", "new"))
    for path in (second / "traces").glob("*.parquet"):
        trace = pd.read_parquet(path)
        trace.assign(iteration=3 * trace["iteration"]).to_parquet(path)
    manifest = json.loads((second / "spec.json").read_text())
    (second / "spec.json").write_text(json.dumps(manifest | {"complete": False}))
    words = ["--kind", "speedup", "--y", "iteration_speedup", "--format", "svg", "--width", "3"]
    result = plot(first, second, *words, "--set", "names={new/x: edited}")
    assert result.exit_code == 0, result.output
    svg = Path(result.stdout.strip())
    assert svg.parent == first / "figures/with-x"
    assert "The folder new/x is not finished" in svg_text(svg)
    numbers = pd.read_csv(svg.with_suffix(".csv"))
    old, new = (numbers["y"][numbers["series"].str.contains(name)] for name in ("old/x", "edited"))
    assert len(old) == len(numbers) / 2
    np.testing.assert_allclose(old, new)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([SWEEP], "named twice"),
        (["--width", "wide"], "a width is one-column"),
        (["--set", "xlable=a"], "did you mean xlabel?"),
        (["--legend", "top"], "legend: it must be 'below'"),
        (["--kind", "cost"], "needs --against"),
        (["--against", "coers"], "did you mean cores?"),
        (["--y", "test_error"], "`test` or `holdout`"),
        (["--y", "status"], "no measure status"),
        (["--style", "gglpot"], "did you mean ggplot?"),
    ],
)
def test_the_command_refuses_and_writes_nothing(tmp_path, words, message):
    result = plot(SWEEP, *words, "--out", tmp_path / "out")
    assert (result.exit_code, message in result.output) == (2, True), result.output
    assert not list(tmp_path.iterdir())
