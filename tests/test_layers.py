"""The layering that docs/architecture.md describes."""

import re

import pytest

from asyncopt_cli.paths import PACKAGE

ABOVE = {
    "lowlevel": "data problem methods engines store figures experiment commands",
    "data": "problem methods engines store figures experiment commands",
    "problem": "methods engines store figures experiment commands",
    "engines": "store figures experiment commands",
    "methods": "store figures experiment commands",
    "store": "data problem methods engines figures experiment commands",
    "figures": "data problem methods experiment commands",
    "experiment": "commands",
}


@pytest.mark.parametrize("layer", ABOVE)
def test_a_layer_imports_nothing_from_above(layer):
    source = "\n".join(path.read_text("utf-8") for path in (PACKAGE / layer).rglob("*.py"))
    imported = set(re.findall(r"^\s*(?:from|import) asyncopt_cli\.(\w+)", source, re.M))
    assert layer in imported
    assert imported.isdisjoint(ABOVE[layer].split())
