"""What the shipped specs claim, and what a scale, the data and the cores make of them."""

import re
import shlex
from pathlib import Path

import pytest

from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.system import machine
from tests.papers.faked import no_calibration
from tests.papers.helpers import FIGURES, asyncopt, planned


def spec(*figure, **keys):
    return planned(*figure, **keys).experiment.spec


def grades(*figure, **keys):
    return spec(*figure, **keys).paper.grades


def test_there_are_twenty_figures():
    assert len(FIGURES) == 20


@pytest.mark.parametrize(("name", "number"), FIGURES)
def test_each_claim_has_its_passage_its_interval_and_the_same_threshold_at_both_scales(
    name, number
):
    claims = spec(name, number, "full").claims
    assert len({claim.id for claim in claims} - {None}) == len(claims) > 0
    assert [c.bounds for c in claims] == [c.bounds for c in spec(name, number).claims]
    for claim in claims:
        assert re.match(r'(Section|Appendix|Theorem|Figure).*".+"', claim.source), claim.claim
        assert claim.confidence == 0.95
        assert claim.note
        two_sided = claim.at_least is not None and claim.at_most is not None
        if two_sided or re.search(r"linear|alike|similar|same|as well", claim.claim):
            assert claim.control, claim.claim


def test_quick_downloads_nothing_unless_asked_and_full_says_what_it_would(monkeypatch):
    no_calibration(monkeypatch)
    assert "Downloads: none" in asyncopt("reproduce", "zhou", "--dry-run")
    small = asyncopt("reproduce", "zhou", "--download", "--dry-run").partition("Downloads:")[2]
    assert set(re.findall(r"([\w-]+) \(", small)) == {"rcv1-train", "news20", "a9a-dense"}
    full = asyncopt("reproduce", "pedregosa", "--scale", "full", "--dry-run")
    assert re.search(r"Downloads:.* kdd2012 \([\d.]+ GB\)", full)
    assert not re.search(r"\w-like", full)
    assert not list(Path().iterdir())


def test_only_the_papers_data_and_protocol_get_the_papers_grade(rows_file):
    assert grades("zhou2022", 6, "full") == {"a9a-dense": "paper"}
    assert grades("zhou2022", 6) == {"a9a-dense-like": "stand-in"}
    assert grades("zhou2022", 6, "full", **{"a9a-dense": rows_file}) == {"my rows.svm": "real data"}
    assert grades("glasgow2022", 2, "full") == {"gaussian": "paper"}
    assert grades("glasgow2022", 2) == {"gaussian": "stand-in"}
    assert set(grades("glasgow2022", 3, "full").values()) == {"stand-in"}
    assert list(grades("leblond2018", 4, "full").values()) == ["paper", "real data"]


def test_quick_takes_the_first_rows_of_real_data_that_is_there(rows_file):
    Path("data").mkdir()
    rows_file.rename("data/a9a")
    [dataset] = spec("zhou2022", 6).dataset
    assert (dataset.name, dataset.rows) == ("a9a-dense", 1500)
    assert grades("zhou2022", 6) == {"a9a-dense, first 1,500 rows": "real data"}


@pytest.mark.parametrize(
    ("cores", "name", "rows"), [(2, "rcv1-train", 5000), (40, "rcv1-like", 100_000)]
)
def test_the_data_grows_with_the_cores_and_a_small_download_serves_while_it_has_the_rows(
    monkeypatch, cores, name, rows
):
    monkeypatch.setattr(machine, "usable_cores", lambda: cores)
    dataset = spec("leblond2018", 6, download=True).dataset[0]
    assert (dataset.name, dataset.rows) == (name, rows)


def test_a_users_file_takes_a_sets_place_in_claims_controls_and_algorithms(rows_file):
    claims = spec("pedregosa2017", 2, rcv1=rows_file).claims
    assert [claim.where["dataset"] for claim in claims[2:4]] == ["my rows.svm", "covtype-like"]
    assert claims[3].control == {"dataset": "my rows.svm"}
    grid = expand(planned("zhou2022", 1, rcv1=rows_file).experiment)
    [own] = [cells for cells in grid if cells[0].instance.label == "my rows.svm"]
    assert {cell.step for cell in own if cell.method.name == "asaga"} == {"1/(1.3*L)", "1/(3*L)"}


def test_a_users_file_never_passes_for_the_catalogues(rows_file):
    assert list(grades("leblond2018", 4, covtype=rows_file.rename("covtype"))) == [
        "file covtype, labels ±1",
        "file covtype, labels 1 and 2",
    ]


def test_a_sweep_over_cores_takes_in_the_machines_own(monkeypatch):
    monkeypatch.setattr(machine, "usable_cores", lambda: 6)
    assert 6 in spec("leblond2018", 3, "full").cores
    assert spec("leblond2018", 5, "full").cores == [1, 10]


@pytest.mark.parametrize(("cores", "modelled", "panels"), [(2, 2, 1), (8, 2, 2), (20, 0, 1)])
def test_the_model_of_cache_lines_stands_in_for_the_cores_that_are_lacking(
    monkeypatch, cores, modelled, panels
):
    monkeypatch.setattr(machine, "usable_cores", lambda: cores)
    figure = spec("pedregosa2017", 1)
    assert sum(bool(method.simulation) for method in figure.algorithm) == modelled
    assert sum(plot.kind == "speedup" for plot in figure.figures[0].plots()) == panels
    assert figure.dataset[0].features == 1_163_024  # its width bends the curve


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("leblnd2018", "did you mean leblond2018"),
        ("mai --figure 9", "choose from 2, 3, 4"),
        ("--figure 2", "needs a paper"),
        ("--hours 0", "above 0"),
        ("--hours nan", "above 0"),
        ("--cores 40", "goes with --dry-run"),
        ("--data rcv1", "NAME=PATH"),
        ("--data rcv1=missing.svm", "missing.svm is not a file"),
        ("--data 'rcv2=my rows.svm'", "did you mean rcv1"),
        ("mai --data 'rcv1=my rows.svm'", "they use rcv1-train"),
    ],
)
def test_bad_arguments_are_refused_before_anything_runs(arguments, message, rows_file):
    assert message in asyncopt("reproduce", *shlex.split(arguments), status=2)
    assert list(Path().iterdir()) == [rows_file]
