"""Tables as Markdown, LaTeX and CSV."""

import csv
import shutil
import subprocess

import pytest

from asyncopt_cli.figures.draw import table_of
from tests.analysis.made_up import results, run
from tests.figures.looking import cells

AWKWARD = ["=1+1", "a_b & 50%", r"[x] \y{#} ~^ <$z$> | τ ℓ₁ Θ 10⁻³"]
TWO_BY_TWO = results(
    run(),
    run("fista", pace=3, disturbed=True),
    run(dataset="b", pace=200),
    run("fista", dataset="b", floor=1),
)


def test_a_row_per_dataset_and_a_column_per_method():
    text = table_of(TWO_BY_TWO, "markdown")
    assert cells(text) == [
        ["dataset", "asaga", "fista"],
        ["rows", "**20.0**", "60.0†"],
        ["b", "**4,000**", "–"],
    ]
    assert "Time (s) to 1e-10. The best of each row is bold. A dash is" in text
    assert "† Disturbed" in text


def test_a_row_per_method_and_a_column_per_dataset():
    assert cells(table_of(TWO_BY_TWO, "markdown", x="algorithm", y="epochs")) == [
        ["algorithm", "rows", "b"],
        ["asaga", "**20.0**", "**20.0**"],
        ["fista", "**20.0**", "–"],
    ]


def test_the_greatest_speedup_is_the_best_and_a_range_is_shown_when_asked():
    runs = [run(), run("hogwild"), run("hogwild", cores=2, pace=0.8)]
    runs += [run(cores=2, pace=pace, seed=seed) for seed, pace in enumerate((0.4, 0.6))]
    text = table_of(results(*runs), "markdown", x="cores", y="speedup", band="range")
    assert cells(text)[2] == ["2", "**2.00** (1.67 to 2.50)", "1.25"]


def test_awkward_labels_stay_text():
    found = results(*(run(label=label) for label in AWKWARD))
    series = [row["series"] for row in csv.DictReader(table_of(found, "csv").splitlines())]
    assert series == ["'=1+1", *AWKWARD[1:]]
    assert r"dataset & =1+1 & a\_b \& 50\% & " in table_of(found, "latex")
    assert len(cells(table_of(found, "markdown"))[0]) == 4


def test_a_caption_of_its_own_leaves_the_bare_tabular():
    text = table_of(TWO_BY_TWO, "latex", footnote="caption", names={"asaga": "$A_1$ & co"})
    assert text.splitlines()[1:4] == [
        r"\begin{tabular}{lrr}",
        r"\toprule",
        r"dataset & $A_1$ \& co & fista \\",
    ]


def test_latex_gets_letters_that_it_can_set_or_else_one_warning(caplog):
    text = table_of(results(run(label="ℓ₁ Θ 10⁻³ é")), "latex")
    assert r"$\ell$\textsubscript{1} $\Theta$ 10\textsuperscript{$-$3} é" in text
    assert not caplog.messages
    table_of(results(run(label="漢字漢")), "latex")
    assert caplog.messages == ["table: pdflatex cannot set 漢 字; use xelatex, or `names`"]


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs pdflatex, with booktabs")
def test_latex_compiles_it(tmp_path):
    runs = [run(label=label, dataset=name, old_code=True) for label in AWKWARD for name in AWKWARD]
    table = table_of(results(*runs), "latex", y="suboptimality", title=AWKWARD[2], width=3)
    page = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}" + f"\n{table}"
    (tmp_path / "page.tex").write_text(page + r"\end{document}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "page.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stdout.decode(errors="replace")
