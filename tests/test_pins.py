"""The pins leave a release with wheels for each platform that is supported."""

import tomllib

import pytest
from packaging.requirements import Requirement

from asyncopt_cli.system.paths import checkout

INTEL_MAC = {"sys_platform": "darwin", "platform_machine": "x86_64", "python_version": "3.13"}
NEWEST = {"sys_platform": "linux", "python_version": "3.15"}


@pytest.mark.parametrize(
    ("platform", "with_wheels", "without"),
    [
        (NEWEST, {"numpy": "2.5.5", "scipy": "1.18.1", "contourpy": "1.4.0"}, {"numpy": "2.4.6"}),
        (INTEL_MAC, {"numba": "0.62.1", "llvmlite": "0.45.1", "numpy": "2.3.5"}, {"numba": "0.63"}),
    ],
)
def test_the_pins_allow_releases_that_have_wheels(platform, with_wheels, without):
    lines = tomllib.loads((checkout() / "pyproject.toml").read_text())["project"]["dependencies"]
    lines += (checkout() / "constraints.txt").read_text().splitlines()
    rules = [r for r in map(Requirement, lines) if not r.marker or r.marker.evaluate(platform)]

    def allowed(name, version):
        return all(version in rule.specifier for rule in rules if rule.name == name)

    assert all(allowed(*release) for release in with_wheels.items())
    assert not any(allowed(*release) for release in without.items())
