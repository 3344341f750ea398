"""What each release stored opens, plots, reports and resumes."""

import itertools
import json
import os
import runpy
import shutil
from pathlib import Path

import pandas as pd
import pytest

from asyncopt_cli import open_results, run, sweep
from asyncopt_cli.errors import InputError
from asyncopt_cli.methods import registry
from asyncopt_cli.store import tables
from tests.descent import Descent
from tests.project import FROZEN

TABLES = ("runs", "traces", "overlaps")
WITH_SPECS = [("v1", name) for name in ("run", "sweep", "reference")]
WITH_SPECS += [("v2", name) for name in ("run", "sweep", "axes", "server", "kept")]
FOLDERS = [
    *WITH_SPECS,
    ("v1", "reproduction/mai2017/figure-3"),
    *(("v2", name) for name in ("reference", "program", "reproduction/mai2017/figure-2")),
]
RELEASES = ["v1", "v2"]


@pytest.fixture
def old(project, release):
    shutil.copytree(FROZEN / release, project.folder, dirs_exist_ok=True)
    return project


@pytest.fixture
def v1(project):
    shutil.copy(FROZEN / "v1/sdca.py", project.folder)
    return project


def contents(folder):
    """The folder's files, but for hidden ones such as a lock."""
    files = (path for path in Path(folder).rglob("[!.]*") if path.is_file())
    return {path.relative_to(folder): path.read_bytes() for path in files}


def values(table):
    return table.astype(object).where(table.notna(), None).to_records().tolist()


def named(folder):
    return json.loads(Path(folder, "spec.json").read_text())["runs"]


def assert_nothing_lost(release, folder, but=()):
    """Every stored value is where the manual says that pandas finds it."""
    for name in TABLES:
        then = pd.read_parquet(FROZEN / release / folder / name)
        then = then.drop(columns=list(but), errors="ignore")
        now = pd.read_parquet(f"{folder}/{name}")
        now = now[now["run_id"].isin(then["run_id"])].reset_index(drop=True)
        pd.testing.assert_frame_equal(now[then.columns], then, check_dtype=False)
    assert contents(f"{folder}/solutions").items() >= (
        contents(FROZEN / release / folder / "solutions").items()
    )


@pytest.mark.parametrize(("release", "folder"), FOLDERS)
def test_it_opens_whole_and_plots_and_stays_unchanged(old, folder):
    before, results = contents(folder), open_results(folder)
    assert list(results.runs["run_id"]) == named(folder)
    for name in TABLES:
        stored = pd.read_parquet(f"{folder}/{name}").set_index("run_id")
        stored = stored.loc[[each for each in named(folder) if each in stored.index]]
        found = getattr(results, name).set_index("run_id")[stored.columns]
        assert values(found) == values(stored)
    assert set(results.runs) >= set(tables.SCHEMAS["runs"].names)
    assert results.plot("convergence", x="epochs").axes[0].lines
    old("show", folder)
    old("clean", folder)
    assert contents(folder) == before


@pytest.mark.parametrize(("release", "folder"), [("v1", "reference"), ("v2", "sweep")])
def test_the_commands_plot_and_report_it(old, release, folder):
    assert old("plot", folder).stdout.split()[0].endswith(".png")
    old("report", folder)
    assert "data:image/png" in Path(folder, "report.html").read_text()
    assert_nothing_lost(release, folder)


@pytest.mark.parametrize("release", RELEASES)
def test_a_reproduction_reports(old):
    stored = pd.read_parquet("reproduction/claims.parquet")
    old("report", "reproduction")
    found = pd.read_parquet("reproduction/claims.parquet")
    assert set(found) >= set(stored)
    kept = ["paper", "figure", "claim", "verdict", "measured", "evidence"]
    pd.testing.assert_frame_equal(found[kept], stored[kept])


@pytest.mark.parametrize("release", ["v2"])
def test_claims_keep_their_verdicts(old):
    shown = " ".join((old("show", "run").output + old("show", "sweep").output).split())
    for verdict in ("holds: Kromagnon gets", "fails: ASAGA is exact", "holds: Eight cores"):
        assert verdict in shown


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize(("release", "folder"), WITH_SPECS)
def test_it_resumes_with_its_own_runs(old, release, folder):
    stored = open_results(folder).runs
    stored = stored[stored["engine"] == "simulated"]  # timed runs are kept only on their machine
    *kept, lost = stored["run_id"]
    Path(folder, "runs", f"{lost}.parquet").unlink()  # as if it broke off
    old("sweep" if folder == "sweep" else "run", f"{folder}.yaml", "--out", folder, "--reuse-old")
    runs = open_results(folder).runs
    runs = runs[runs["engine"] == "simulated"]
    assert sorted(runs["run_id"][runs["old_code"]]) == sorted(kept)
    assert sorted(runs["cell"]) == sorted(stored["cell"])
    same = ["run_id", "algorithm", "cores", "seed", "step_size", "objective", "epochs_to_target"]
    pd.testing.assert_frame_equal(
        *(each[same].set_index("run_id").loc[kept] for each in (runs, stored))
    )
    assert set(pd.read_parquet(f"{folder}/runs")) >= set(tables.SCHEMAS["runs"].names)
    assert pd.read_parquet(f"{folder}/traces")["simulated_time"].notna().any()


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("release", ["v2"])
def test_a_kept_sweep_outlives_a_new_run_and_a_cleaning(old):
    swept = json.loads(Path("kept/spec.json").read_text())["kept_sweep"]["runs"]
    old("run", "kept.yaml", "--out", "kept", "--reuse-old", "--set", "cores=[2, 4, 5]")
    old("clean", "kept", "--yes")
    assert sorted(pd.read_parquet("kept/runs")["cores"]) == [1, 1, 2, 4, 5]
    assert sorted(sweep("kept-sweep.yaml", "kept", reuse_old=True).runs["run_id"]) == sorted(swept)


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("release", ["v2"])
def test_a_sweeps_tables_keep_their_columns_and_numbers(old):
    sweep("sweep.yaml", "sweep", reuse_old=True)
    for name, numbers in (("best_steps", ["step_size"]), ("speedup", ["cost", "speedup"])):
        then, now = (
            pd.read_parquet(at / f"sweep/{name}.parquet") for at in (FROZEN / "v2", Path())
        )
        assert set(now) >= set(then)
        pd.testing.assert_frame_equal(now[numbers], then[numbers])


@pytest.mark.usefixtures("no_figures")
@pytest.mark.parametrize("release", RELEASES)
def test_a_migration_that_is_killed_loses_nothing_and_is_taken_up_again(old, release, monkeypatch):
    class Killed(BaseException):
        pass

    def replace(source, target):
        if Path(target).resolve().is_relative_to(Path("sweep").resolve()) and not next(lives, 0):
            raise Killed
        real(source, target)

    real, before, stored = os.replace, contents("sweep"), named("sweep")
    with pytest.raises(InputError):
        run({"dataset": "rows.svm", "algorithm": {"name": "descent.py", "room": 3e15}}, "sweep")
    assert contents("sweep").items() >= before.items()
    for renames in itertools.count():  # each attempt gets a little further than the last
        lives = iter([1] * renames)
        with monkeypatch.context() as patch:
            patch.setattr(os, "replace", replace)
            try:
                sweep("sweep.yaml", "sweep", reuse_old=True)
                break
            except Killed:
                pass
        assert_nothing_lost(release, "sweep", but=["old_code"])
        assert set(open_results("sweep").runs["run_id"]) <= set(stored)
    assert renames > 2
    assert_nothing_lost(release, "sweep", but=["old_code"])
    assert sorted(open_results("sweep").runs["run_id"]) == sorted(stored)
    manifest = json.loads(Path("sweep/spec.json").read_text())
    assert manifest["format_version"] == tables.FORMAT_VERSION
    for name in TABLES:
        files = Path("sweep", name).glob("*.parquet")
        assert {tuple(pd.read_parquet(file)) for file in files} == {(*tables.SCHEMAS[name].names,)}


@pytest.mark.parametrize("release", ["v2"])
def test_methods_written_from_the_manual_give_the_same_numbers(old):
    """One has its own `advance`, and one is a server rule. `check` compares whole traces."""
    before = contents("reference")
    old("check", "reference.yaml", "--against", "reference", "--junit", "check.xml")
    assert Path("check.xml").read_text().count("<testcase") == 6
    assert contents("reference") == before


@pytest.mark.parametrize("release", ["v2"])
def test_a_script_with_its_method_in_memory_gives_the_same_numbers(old):
    stored = open_results("program").traces
    found = runpy.run_path("program.py")["main"](force=True).traces
    assert list(found["objective"]) == pytest.approx(list(stored["objective"]), rel=1e-12)


def test_the_released_manuals_method_still_runs_under_its_name(v1):
    spec = {"dataset": {"name": "rcv1-like", "rows": 300}, "algorithm": "sdca.py"}
    runs = run(spec | {"engine": ["threads", "simulated"], "cores": [1, 2]}).runs
    assert set(runs["status"]) == {"converged"}
    assert set(zip(runs["algorithm"], runs["label"], strict=True)) == {("sdca", "Dual-free SDCA")}


def test_only_the_first_releases_names_are_refused_to_a_users_method(tmp_path):
    """A name that a later built-in method takes, or spells alike, may be a user's already."""
    facts = json.loads((FROZEN / "v1/surface.json").read_text())
    first = {fact.split()[1] for fact in facts if fact.startswith("method ")}
    later = [cls for cls in registry.builtin().values() if cls.name not in first]
    for name in {"k-sync", "newton", *(each for c in later for each in (c.name, *c.aliases))}:
        mine = type("Mine", (Descent,), {"name": name})
        assert registry.lookup(mine) is mine
    with pytest.raises(InputError, match="name of a built-in"):
        registry.lookup(type("Mine", (Descent,), {"name": "ASAGA"}))


def test_a_package_that_announced_it_keeps_the_name(v1, monkeypatch):
    assert registry.lookup("sdca") is registry.builtin()["sdca"]
    Path("sdca.py").rename("announced_sdca.py")
    Path("announced-1.0.dist-info").mkdir()
    Path("announced-1.0.dist-info/METADATA").write_text("Name: announced\nVersion: 1.0\n")
    Path("announced-1.0.dist-info/entry_points.txt").write_text(
        "[asyncopt.methods]\nsdca = announced_sdca:Sdca\n"
    )
    monkeypatch.syspath_prepend(v1.folder)
    assert registry.lookup("SDCA").label == "Dual-free SDCA"
    monkeypatch.setattr(registry.lookup("sdca"), "aliases", ("ringmaster", "asaga"))
    assert [registry.lookup(name).name for name in ("ringmaster", "asaga")] == ["sdca", "asaga"]
