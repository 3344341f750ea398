"""`report A B C`: the claims by machine."""

import dataclasses
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from asyncopt_cli.store.claims import write_claims
from asyncopt_cli.store.verdicts import Verdict
from tests.papers.helpers import Page, asyncopt
from tests.project import FROZEN


def reproduction(name, cores, *claims):
    """A folder with verdicts on leblond2018 Figure 3, each given as an id, words and a decision."""
    Path(name).mkdir()
    where = {"paper": "leblond2018", "figure": 3, "scale": "full", "date": "2026-01-02"}
    machine = {"machine_id": name, "cpu": f"CPU <{name}>", "machine_cores": cores, "version": "9"}
    rows = (
        dataclasses.asdict(Verdict(words, decision, cores, "", "", f"{cores}×", grade="paper"))
        | {"id": id_, **where, **machine}
        for id_, words, decision in claims
    )
    write_claims(Path(name), rows)


@pytest.fixture
def three():
    reproduction(
        "xeon", 40, ("tapers-off", "Old words", "reproduced"), ("new", "A | B", "reproduced")
    )
    reproduction("epyc", 64, ("tapers-off", "Other words", "not reproduced"))
    reproduction("laptop", 2, ("tapers-off", "", "not testable"), ("new", "A | B", "not testable"))
    Path("epyc/claims.parquet").rename("sent.parquet")


def test_claims_meet_by_their_id_and_only_opposite_verdicts_disagree(three):
    said = asyncopt("report", "xeon", "sent.parquet", "laptop", "--out", "board")
    assert said.count("They disagree") == 1
    assert re.search(r"tapers off after 20 cores\s+xeon: reproduced \[40×\]\s+sent: not rep", said)
    rows = Path("board/scoreboard.md").read_text().splitlines()
    assert r"| sent | CPU \<epyc>, 64 cores | full | 9 | 2026-01-02 | 1 not reproduced |" in rows
    assert rows[-2:] == [
        "| 3 | The speedup in time tapers off after 20 cores | reproduced: 40× "
        "| **not reproduced**: 64× | not testable: 2× |",
        r"| 3 | A \| B | reproduced: 40× | not run | not testable: 2× |",
    ]
    page = Page("board/scoreboard.html")
    assert "CPU <xeon>, 40 cores" in page.text
    assert page.text.count("tapers off") == 2  # among the disagreements, and in its place


def test_a_table_with_two_machines_gets_a_column_for_each(three):
    both = pd.concat(map(pd.read_parquet, ["xeon/claims.parquet", "sent.parquet"]))
    both.to_parquet("cluster.parquet")
    said = asyncopt("report", "cluster.parquet")
    assert "cluster (1): reproduced [40×]" in said
    assert "cluster (2): not reproduced [64×]" in said
    assert Path("results/scoreboard/scoreboard.html").is_file()


def test_a_released_table_has_no_ids_and_meets_by_its_words():
    for name in ("old", "again"):
        shutil.copytree(FROZEN / "v1" / "reproduction", name)
    said = asyncopt("report", "old", "again", "--out", "board")
    assert "old (not recorded): 2 hold on a stand-in" in said
    assert "not run" not in Path("board/scoreboard.md").read_text()


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("epyc", "epyc/claims.parquet does not exist"),
        ("xeon/claims.parquet", "given twice"),
        ("text.parquet", "is no parquet file"),
        ("other.parquet", "not a table of the papers' claims"),
    ],
)
def test_what_is_no_reproduction_is_refused(three, other, message):
    Path("text.parquet").write_text("text")
    pd.DataFrame({"paper": ["x"]}).to_parquet("other.parquet")
    assert message in asyncopt("report", "xeon", other, status=2)
    assert not Path("results").exists()
