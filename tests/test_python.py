"""The Python interface, as a researcher uses it."""

import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import yaml
from matplotlib.figure import Figure

from asyncopt_cli import open_results, run, sweep
from tests.descent import Descent

DELAYS = [0, 50, 5000]
STUDY = {
    "algorithm": ["asaga", "kromagnon", "hogwild"],
    "engine": "simulated",
    "simulation": {"delay": DELAYS},
    "stop": {"suboptimality": 2e-2, "epochs": 60},
    "search": {"refine": True},
    "figures": [
        {"name": "step", "kind": "cost", "x": "simulation.delay", "y": "step_times_L"}
        | {"xscale": "log", "width": "one-column"},
        {"name": "error", "kind": "convergence", "x": "epochs", "y": "test_error"},
        {"name": "epochs", "kind": "table", "x": "simulation.delay", "y": "epochs"},
    ],
}


def test_a_csv_file_and_a_data_frame_give_the_same_paper(project):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame(rng.normal(size=(2500, 5)), columns=list("abcde"))
    frame["spam"] = (frame["a"] - frame["b"] + rng.normal(size=2500) > 0).astype(int)
    frame.to_csv("mail.csv", index=False)
    keys = {"target": "spam", "holdout": 0.2, "standardize": True, "label": "mail"}
    Path("study.yaml").write_text(yaml.safe_dump(STUDY | {"dataset": {"path": "mail.csv", **keys}}))

    project("sweep", "study.yaml")
    from_file, from_frame = (
        open_results("results/study"),
        sweep(STUDY | {"dataset": {"data": frame, **keys}}),
    )
    pd.testing.assert_frame_equal(
        from_file.traces.drop(columns="run_id"),
        from_frame.traces.drop(columns="run_id"),
        check_exact=True,
    )

    steps = project.table("best_steps.parquet", "results/study")
    assert steps[["step_below", "step_above"]].le(1.1).all(axis=None)
    best = steps.pivot(index="simulation.delay", columns="algorithm", values="step_times_L")
    assert (list(best.index), (best.loc[5000] < best.loc[0] / 3).all()) == (DELAYS, True)
    figure = from_frame.plot(name="step")
    assert isinstance(figure, Figure)
    assert figure.get_figwidth() == 3.25
    drawn = [line.get_xydata().tolist() for line in figure.axes[0].lines]
    assert all(best[name].reset_index().to_numpy().tolist() in drawn for name in best)

    folder = Path("results/study/figures")
    assert re.search(rb"/MediaBox \[ 0 0 234 ", (folder / "step.pdf").read_bytes())
    errors = pd.read_csv(folder / "error.csv").groupby("series")["y"]
    assert len(errors) == 9
    assert (errors.first() > 0.4).all()
    assert errors.last().between(0.15, 0.25).all()  # the labels' noise alone gives 0.196
    latex = from_frame.table("latex", name="epochs")
    assert latex == (folder / "epochs.tex").read_text()
    assert all(word in latex for word in (r"\toprule", "ASAGA", "KroMagnon", "Hogwild"))
    if shutil.which("pdflatex"):
        page = r"\documentclass{article}\usepackage{booktabs}\begin{document}%s\end{document}"
        Path("paper.tex").write_text(page % latex)
        subprocess.run(["pdflatex", "-halt-on-error", "paper.tex"], check=True, capture_output=True)


def test_data_in_memory_and_a_class_give_what_their_files_give(project):
    keys = {"step_size": "4/L", "engine": "simulated", "stop": {"epochs": 3}}
    project.spec(**keys)
    before = set(Path().rglob("*"))
    expected = run("spec.yaml").traces["objective"]
    assert len(expected) == 4
    for form in (np.asarray, scipy.sparse.csc_array, pd.DataFrame):
        found = run(
            {"dataset": (form(project.matrix), project.labels), "algorithm": Descent, **keys}
        )
        np.testing.assert_allclose(found.traces["objective"], expected, rtol=1e-14)
    assert set(Path().rglob("*")) == before
    assert run(Path("spec.yaml"), out="kept").runs.equals(open_results("kept").runs)


@pytest.mark.parametrize(
    ("spec", "keys", "message"),
    [
        ([1], {}, "a path or a mapping, not a list"),
        ({"dataset": "rows.svm", "algorithm": "asaga", "core": 2}, {}, "did you mean cores"),
        ({"dataset": "rows.svm", "algorithm": "asaga", "save_solution": True}, {}, "give `out`"),
        (
            {"dataset": "rows.svm", "algorithm": "asaga"},
            {"force": True, "reuse_old": True},
            "give one",
        ),
    ],
)
def test_bad_input_is_a_value_error(project, spec, keys, message):
    with pytest.raises(ValueError, match=message):
        run(spec, **keys)
