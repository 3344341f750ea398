"""The full protocol on a faked large machine: its budgets, its plan, and `--hours`."""

import dataclasses
import re
import shutil
import time
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest

from asyncopt_cli.analysis.claims.judge import judge
from asyncopt_cli.data.remote.catalogue import catalogue
from asyncopt_cli.data.source import Source
from asyncopt_cli.execution.plan.footprint import shape_of
from asyncopt_cli.execution.plan.host import this_host
from asyncopt_cli.figures import report
from asyncopt_cli.papers.calibration import Sample
from asyncopt_cli.papers.estimate import Estimator, epochs_to
from asyncopt_cli.papers.reproduce import make_runs
from asyncopt_cli.papers.schedule import schedule
from asyncopt_cli.papers.setup import Setup
from asyncopt_cli.papers.workload import Workload
from asyncopt_cli.spec.loading import spec_from_mapping
from asyncopt_cli.system import machine
from tests.papers.faked import RATES, forty_cores, no_calibration, small_files
from tests.papers.helpers import Page, asyncopt, planned


def workload(name, number, scale="full", changes=None, **files):
    task = planned(name, number, scale, **files)
    document = task.experiment.document
    changed = spec_from_mapping(document.data, document.path, changes or {})
    return Workload(dataclasses.replace(task, experiment=changed), this_host())


def outcomes(name, number, datasets, changes=None):
    changes = {"max_seeds": 1} | (changes or {})
    files = small_files([each for each in datasets if each in catalogue()])
    work = workload(name, number, changes=changes, **files)
    results = make_runs(work, Setup("full", Path("out"))).results
    return {verdict.id: verdict.reason or verdict.verdict for verdict in judge(results)}


ANY_STEP = {(name, None): (None, {1e-5: 50}) for name in ("asaga", "hogwild")}
ILL_CONDITIONED = {
    ("acc-svrg", None): (None, {1e-3: 220, 1e-5: 390, 1e-8: 670}),
    **{(name, None): (None, {1e-3: 110, 1e-5: 650, 1e-8: 5000}) for name in ("asaga", "kromagnon")},
}


SERVERS = ("adsaga", "iag", "minibatch-saga", "async-sgd", "minibatch-sgd")
ONE_STEP = {"search": False, "step_size": "0.3/L"}
FEW_ROWS = {"dataset.rows": 600, "dataset.features": 20, "dataset.seed": [0, 1]}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("paper", "figures", "rates", "changes"),
    [
        ("leblond2018", [3, 4, 5], RATES, {}),
        ("leblond2018", [6], ANY_STEP, {"cores": [10, 20, 30, 40]}),
        ("pedregosa2017", [1, 3], RATES, {}),
        ("zhou2022", [1], ILL_CONDITIONED, {"cores": [1, 20]}),
        ("glasgow2022", [3], {(n, None): (0.3, {1e-10: 90}) for n in SERVERS}, ONE_STEP | FEW_ROWS),
    ],
)
def test_on_forty_cores_no_budget_or_control_leaves_a_claim_open(
    monkeypatch, paper, figures, rates, changes
):
    """These are all the figures with a claim that waits for cores. The times are made up, so such a
    claim may as well fail as hold, or lie on its threshold."""
    forty_cores(monkeypatch, rates)
    for number in figures:
        found = outcomes(paper, number, planned(paper, number).datasets, changes)
        assert "reproduced" in found.values()
        assert set(found.values()) <= {"reproduced", "not reproduced", "noise"}, found
        if (paper, number) == ("leblond2018", 3):  # whose claims the made-up machine follows
            assert set(found.values()) == {"reproduced"}


@pytest.mark.slow
def test_rivals_outlast_a_leader_however_slow_and_figures_share_their_runs(monkeypatch):
    rates = {
        ("proxasaga", None): (None, {1e-10: 200}),  # eight times the epochs that the spec expects
        ("asyspcd", None): (None, {1e-5: 50, 1e-6: 1e5}),
        ("fista", None): (None, {1e-2: 100, 1e-3: 1e5}),
    }
    made = forty_cores(monkeypatch, rates)
    one_set = {"dataset": {"path": str(Path("criteo.svm").absolute())}, "figures": []}
    leads = [
        claim.model_dump(exclude_unset=True)
        for claim in planned("pedregosa2017", 1).experiment.spec.claims[:3]
    ]
    found = outcomes("pedregosa2017", 1, ["criteo"], one_set | {"claims": leads})
    assert list(found.values()) == ["reproduced"] * 3
    runs = pd.read_parquet("out/pedregosa2017/figure-1/runs").query("cores == 10 and target < 1e-9")
    seconds = runs.groupby("algorithm")["seconds"].median()
    assert 13 * 1.4 < seconds["asyspcd"] / seconds["proxasaga"] < 13 * 1.7

    made.clear()
    assert outcomes("pedregosa2017", 3, ["criteo"], one_set) == {
        "linear-in-iterations": "reproduced"
    }
    assert [run[:2] for run in made] == [("proxasaga", 10)] * 2  # the control alone


@pytest.mark.slow
def test_hours_stop_with_a_report_and_go_on(monkeypatch):
    made = forty_cores(monkeypatch, {("asaga", None): (None, {1e-10: 20})})
    no_calibration(monkeypatch)
    monkeypatch.setattr(report, "drawings", lambda *_: [])
    [file] = small_files(["real-sim"]).values()
    command = ["reproduce", "leblond", "--figure=7", "--scale=full", f"--data=real-sim={file}"]
    clock = time.time  # on which each run takes an hour
    monkeypatch.setattr(time, "time", lambda: clock() + 3600 * len(made))

    assert "The hours are up" in asyncopt(*command, "--hours", 7.5, "--out=out")
    claims = pd.read_parquet("out/claims.parquet").set_index("id")
    assert set(claims["reason"]) == {"budget"}
    assert set(claims["machine_cores"]) == {40}
    assert "unfinished" in Page("out/report.html").text

    assert "The hours are up" not in asyncopt(*command, "--hours", 1000, "--out=out")
    assert "unfinished" not in Page("out/report.html").text
    assert len(made) == len(pd.read_parquet("out/leblond2018/figure-7/runs")) + 1  # one broke off


def test_the_schedule_covers_each_piece_once_and_puts_cheap_claims_first(monkeypatch):
    forty_cores(monkeypatch)
    no_calibration(monkeypatch)
    works, estimator = [workload("pedregosa2017", number) for number in (1, 3)], Estimator()
    steps = schedule({work: set() for work in works}, estimator, 40)
    pieces = {k: v for work in works for k, v in estimator.pieces(work, work.cells).items()}
    assert sum(step.seconds for step in steps) == pytest.approx(sum(pieces.values()))
    assert sorted(claim.id for step in steps for claim in step.claims) == sorted(
        claim.id for work in works for claim in work.spec.claims
    )
    assert {claim.id for claim in steps[0].claims} <= {"ten-cores-faster", "speedup-by-delta"}
    on_ten = schedule({works[0]: set()}, estimator, 10)
    assert "speedup-by-delta" not in {claim.id for step in on_ten for claim in step.claims}
    [rest] = schedule({works[0]: set(works[0].cells)}, estimator, 40)
    assert (rest.series, rest.seconds) == (None, 0)


def test_the_plan_names_what_a_machine_cannot_decide(monkeypatch):
    no_calibration(monkeypatch)
    command = ["reproduce", "leblond", "--figure", 6, "--scale=full", "--dry-run"]
    said = asyncopt(*command, "--cores", 32)
    assert re.search(r"Figure 6 .* threads, simulated .* GB +2 of 4", said)
    assert re.search(r"it grows faster after 30 +40\n", said)
    assert "4 of 4" in asyncopt(*command, "--cores", 40)
    monkeypatch.setattr(machine, "usable_cores", lambda: 48)  # as with hyperthreads
    monkeypatch.setattr(machine, "physical_cores", lambda: 24)
    assert "1 of 4" in asyncopt(*command)


@pytest.mark.parametrize("lacking", ["memory", "disk"])
def test_what_cannot_fit_is_refused_before_any_download(monkeypatch, lacking):
    Path("mirror").mkdir()
    monkeypatch.setenv("ASYNCOPT_MIRROR", str(Path("mirror").absolute()))
    room = {"memory": 10**12, "disk": 10**12} | {lacking: 40 * 10**9}
    monkeypatch.setattr(machine, "available_memory", lambda: room["memory"])
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=room["disk"]))
    said = asyncopt("reproduce", "pedregosa", "--figure", 1, "--scale=full", status=2)
    assert re.search(rf"needs about [\d.]+ GB of {lacking}.* but 40 GB", " ".join(said.split()))
    assert list(Path().iterdir()) == [Path("mirror")]


def test_the_calibration_times_the_method_and_scales_to_the_whole_set():
    [cell, *_] = workload("zhou2022", 4, "quick").cells.values()
    shape = shape_of(cell.instance.source)
    sample = Sample(cell.instance.source, shape)
    assert sample.scale == pytest.approx(1, rel=0.1)
    assert 0 < sample.epoch_seconds(cell) < 100


def test_expected_epochs_are_read_between_and_beyond_their_levels():
    levels = (1e-1, 1e-4, 1e-8)
    assert [epochs_to(at, {1e-2: 10, 1e-6: 50}) for at in levels] == pytest.approx([5, 30, 70])


def test_a_files_shape_is_judged_from_its_first_lines(monkeypatch):
    monkeypatch.setattr("asyncopt_cli.execution.plan.footprint._HEAD", 1000)
    Path("rows.svm").write_text("1 3:0.5 10:1 700:1\n" * 100_000)
    source = Source(path=(Path("rows.svm"),))
    assert shape_of(source) == pytest.approx((100_000, 700, 300_000), rel=0.01)
    dense = Source(path=source.path, rows=1000, standardize=True)
    assert shape_of(dense) == (1000, 700, 700_000)
