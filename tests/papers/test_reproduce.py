"""The `reproduce` and `report` commands, and the page that they write."""

import dataclasses
import json
import re
import shlex
import shutil
from pathlib import Path
from urllib.parse import unquote

import pandas as pd
import yaml

from asyncopt_cli.execution.observer import Observer
from asyncopt_cli.papers.plan import papers
from asyncopt_cli.papers.reproduce import reproduce_table
from asyncopt_cli.papers.setup import Setup
from asyncopt_cli.spec.loading import spec_from_mapping
from tests.data.mirror import serving
from tests.papers.helpers import Page, asyncopt, planned
from tests.project import FROZEN


def test_reproduce_reports_resumes_and_keeps_earlier_figures(rows_file):
    own = ["--data", f"rcv1-train={rows_file}", "--out", "out"]
    asyncopt("reproduce", "zhou2022", "--figure", 4, *own)
    runs = Path("out/zhou2022/figure-4/runs")
    stamps = {path: path.stat().st_mtime_ns for path in runs.iterdir()}
    assert set(pd.read_parquet(runs)["dataset"]) == {"my rows.svm"}

    page = Page("out/report.html")
    assert "The file my rows.svm takes the place of rcv1-train." in page.text
    assert re.search(r"Threshold.*at least 1\s+Measured.*\s+Interval\s*[\d.]+ to [\d.]+", page.text)
    assert [source[:15] for source in page.sources] == ["data:image/png;"] * 2  # and in the gallery
    for link in page.links:
        assert link[1:] in page.ids or Path("out", unquote(link)).is_file()

    [command] = re.findall(r"asyncopt (reproduce .*)", page.text)
    asyncopt(*shlex.split(command))
    assert {path: path.stat().st_mtime_ns for path in runs.iterdir()} == stamps

    asyncopt("reproduce", "zhou", "--figure", 6, "--data", f"a9a-dense={rows_file}", "--out", "out")
    claims = pd.read_parquet("out/claims.parquet")
    assert list(claims.columns[:5]) == ["paper", "figure", "claim", "verdict", "measured"]
    assert list(claims["figure"]) == [4, 6]
    assert set(claims["grade"]) == {"real data"}
    Path("out/report.html").unlink()
    Path("out/zhou2022/figure-4/figures/figure-4.png").unlink()
    assert "reproduced" not in asyncopt("report", "out")
    assert len(Page("out/report.html").sources) == 2


def test_each_figure_gets_one_line_and_a_refused_one_does_not_stop_the_next(rows_file):
    Path("broken.svm").write_text("1 2:nan\n")
    files = ["--data", "rcv1-train=broken.svm", "--data", f"a9a-dense={rows_file}"]
    figures = ["--figure", 4, "--figure", 6]
    said = asyncopt("reproduce", "zhou", *figures, *files, "--out", "out", status=2)
    assert "not run: zhou2022 Figure 4" in said
    assert re.search(r"^zhou2022 Figure 6 +\d+ s  1 \w+", said, re.MULTILINE)
    assert set(pd.read_parquet("out/zhou2022/figure-6/runs")["status"]) <= {"converged", "budget"}
    assert "lagged form" not in said
    assert set(pd.read_parquet("out/claims.parquet")["figure"]) == {6}


def test_download_fetches_a_small_set_and_the_verdict_is_on_real_data(monkeypatch):
    rows = (f"{1 - i % 3 % 2 * 2} {1 + i % 5}:1 {6 + i % 7}:1\n" for i in range(32_561))
    with serving() as mirror:
        mirror.files["a9a"] = "".join(rows).encode()
        monkeypatch.setenv("ASYNCOPT_MIRROR", mirror.url)
        asyncopt("reproduce", "zhou", "--figure", 6, "--download", "--out", "out")
    assert [path for path, _ in mirror.requests] == ["/sets/a9a"]
    [claim] = pd.read_parquet("out/claims.parquet").itertuples()
    assert claim.grade == "real data"
    assert claim.data == "a9a-dense, first 1,500 rows (real, n = 1,500)"
    assert "--download" in Page("out/report.html").text


def test_a_released_reproduction_reports_by_grade_and_resumes(monkeypatch):
    shutil.copytree(FROZEN / "v1" / "reproduction", "out")
    assert "Claims: 2 hold on a stand-in" in asyncopt("report", "out")
    assert len(Page("out/report.html").sources) == 2
    assert list(pd.read_parquet("out/claims.parquet")["verdict"]) == ["reproduced"] * 2

    # The figure's protocol has changed since, so it is given its old one.
    task, runs = planned("mai2017", 3), Path("out/mai2017/figure-3/runs")
    stored = json.loads((runs.parent / "spec.json").read_bytes())["spec"]
    old = dataclasses.replace(task, experiment=spec_from_mapping(stored, Path("spec.yaml")))
    monkeypatch.setattr("asyncopt_cli.papers.plan.plan", lambda *_: old)
    before = pd.read_parquet(runs).set_index("run_id")["distance"]
    asyncopt("reproduce", "mai", "--figure", 3, "--reuse-old", "--jobs", 1, "--out", "out")
    after = pd.read_parquet(runs).set_index("run_id")
    assert after["distance"][before.index].equals(before)
    assert after["old_code"][after["engine"] == "simulated"].all()


def test_a_dataset_table_gives_the_papers_row_and_the_measured_one(rows_file):
    paper = papers()["pedregosa2017"]
    setup = Setup("quick", Path("out"), {"criteo": rows_file})
    reproduce_table(paper, paper.tables[0], setup, Observer())
    table = pd.read_csv("out/pedregosa2017/table-1/table-1.csv", index_col="dataset")
    assert table.loc["criteo, in the paper", "delta"] == 0.89
    assert list(table.loc["my rows.svm (real)", ["n", "d", "delta"]]) == [60, 12, 0.2]
    assert "kdd2012-like (generated)" in table.index


def test_a_users_report_shows_their_text_as_text_and_a_caveat_only_on_a_failure(rows_file):
    markup = "<script>alert(1)</script>"
    reaches = {"claim": markup, "kind": "reaches", "source": markup}
    spec = {
        "name": markup,
        "dataset": {"path": str(rows_file), "label": markup},
        "algorithm": {"name": "asaga", "label": markup},
        "stop": {"epochs": 3},
        "figures": [{"kind": "table", "y": "suboptimality", "title": markup}],
        "claims": [
            reaches | {"value": 1, "note": "Unsaid."},
            reaches | {"value": 1e-12, "note": "The run is short."},
        ],
    }
    Path("spec.yaml").write_text(yaml.safe_dump(spec))
    asyncopt("run", "spec.yaml", "--out", "out")
    asyncopt("report", "out")
    page = Page("out/report.html")
    assert "script" not in page.tags
    assert markup in page.text
    assert "1 holds 1 fails" in page.text
    assert "The run is short." in page.text
    assert "Unsaid." not in page.text
