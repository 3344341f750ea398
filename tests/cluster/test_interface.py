"""The public interface for server methods, and its manual."""

import ast
import re

import pytest

from asyncopt_cli import extend
from asyncopt_cli.execution.session import run_experiment
from asyncopt_cli.lowlevel.sources import module_file
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.spec.loading import load_spec
from asyncopt_cli.system.paths import PACKAGE
from tests.cluster.twins import SCHEDULED


def test_the_manuals_example_is_short_and_runs(tmp_path):
    manual = (PACKAGE.parent / "docs" / "server-method.md").read_text("utf-8")
    blocks = dict(re.findall(r"```(python|yaml)\n(.*?)```", manual, re.DOTALL))
    assert len(blocks["python"].splitlines()) < 50
    (tmp_path / "drawn.py").write_text(blocks["python"])
    (tmp_path / "spec.yaml").write_text(blocks["yaml"])
    results = run_experiment(load_spec(tmp_path / "spec.yaml"), tmp_path / "out", "run").results
    assert list(results.runs.status) == ["budget", "budget"]
    assert (results.runs.tau_max <= 200).all()
    gaps = results.traces.sort_values("epoch").groupby("run_id").suboptimality
    assert (gaps.last() < gaps.first() / 20).all()


@pytest.mark.parametrize(
    "name", ["delay-adaptive-sgd", "piag", *(n for n, _ in SCHEDULED.values())]
)
def test_a_later_method_needs_the_public_names_alone(name):
    text = module_file(lookup(name).__module__).read_text("utf-8")
    imported = {
        alias.name
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.ImportFrom) and node.module.startswith("asyncopt_cli")
        for alias in node.names
    }
    assert imported - {"Floats", "Ints"} <= set(extend.__all__)  # those two only annotate
    assert len(text.splitlines()) < 80
