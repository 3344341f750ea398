"""What changes a run's id, shown on edited copies of the package."""

import os
import shutil
import subprocess
import sys

import pytest

from asyncopt_cli.lowlevel.class_hash import class_hash
from asyncopt_cli.system.paths import PACKAGE

PROGRAM = """
import types
from pathlib import Path
from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.execution.plan.host import this_host
from asyncopt_cli.execution.plan.jobs import code_hash, settle
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.spec.loading import spec_from_mapping

spec = {"dataset": "rcv1-like", "algorithm": "asaga", "engine": "simulated", "step_size": 0.1}
[[cell]] = expand(spec_from_mapping(spec, Path("spec.yaml")))
problem = types.SimpleNamespace(
    constants={}, l2=1, loss="logistic", penalty=Penalty(), fingerprint="f"
)
print(settle(cell, problem, this_host(), code_hash(cell.method)).run_id, cell.key())
"""


def ids(root):
    environment = os.environ | {"PYTHONPATH": str(root)}
    command = [sys.executable, "-P", "-c", PROGRAM]
    return subprocess.check_output(command, env=environment, text=True).split()


def edited(folder, *edits):
    shutil.copytree(PACKAGE, folder / PACKAGE.name)
    shutil.copytree(
        PACKAGE.parent / "datasets", folder / PACKAGE.name / "shipped/datasets", ignore=_data
    )
    for name, old, new in edits:
        path = folder / PACKAGE.name / name
        assert old in path.read_text()
        path.write_text(path.read_text().replace(old, new, 1))
    return folder


def _data(_, names):
    return set(names) - {"catalogue.yaml"}


@pytest.fixture(scope="module")
def unedited():
    return ids(PACKAGE.parent)


def test_comments_links_wording_and_new_keys_leave_the_ids_alone(tmp_path, unedited):
    copy = edited(
        tmp_path / "copy",
        ("methods/lockfree/asaga.py", "\nclass Asaga", "\n# a comment\n\nclass Asaga"),
        ("methods/lockfree/asaga.py", '"""ASAGA', '"""Reworded. ASAGA'),
        ("execution/run/stopping.py", '"""', '# a comment\n"""Reworded. '),
        ("methods/base/method.py", "is serial", "runs on one core"),
        ("spelling.py", "did you mean", "perhaps"),
        ("engines/settings.py", "    seed: int", "    novel: int = 3\n    seed: int"),
        ("engines/settings.py", "    jitter: float", "    novel: int = 3\n    jitter: float"),
        ("engines/settings.py", "    epochs: float", "    novel: int = 3\n    epochs: float"),
    )
    (tmp_path / "link").symlink_to(copy)
    assert ids(tmp_path / "link") == unedited


@pytest.mark.parametrize(
    "edit",
    [
        ("methods/lockfree/asaga.py", "-self.step *", "-2 * self.step *"),
        ("execution/run/stopping.py", "<= target", "< target"),
    ],
)
def test_an_update_or_the_stopping_rule_changes_the_id_but_not_the_cell(tmp_path, unedited, edit):
    run_id, cell = ids(edited(tmp_path, edit))
    assert (run_id == unedited[0], cell) == (False, unedited[1])


def test_a_class_from_a_notebook_is_known_by_its_code_and_what_that_refers_to():
    source = (
        "RATE, unused = 2, 0\n"
        "def scaled(x):\n    return RATE * x\n"
        "class Mine:\n    def step(self, x):\n        'Doubles.'\n"
        "        return scaled(x) + self.unused\n"
    )

    def hashed(old="", new=""):
        names = {"__name__": "a_notebook"}
        exec(source.replace(old, new), names)
        return class_hash(names["Mine"])

    assert hashed() == hashed("Doubles", "Twice") == hashed("= 2, 0", "= 2, 1  # note\n")
    assert len({hashed(), hashed("= 2,", "= 3,"), hashed("* x", "/ x"), hashed(") +", ") -")}) == 4
