"""Retries, repeats and their order, with the clock's readings scripted."""

import functools
import itertools

import pytest

from asyncopt_cli import open_results
from asyncopt_cli.execution.run import loop


@pytest.fixture
def script(monkeypatch):
    """Gives each run the next (seconds, disturbed), and notes its (seed, cores)."""
    made, real = [], loop.run

    def install(readings):
        readings = iter(readings)

        @functools.wraps(real)  # or what it has noted would be part of each run's code
        def run(method, problem, settings, *rest):
            outcome = real(method, problem, settings, *rest)
            seconds, outcome.disturbed = next(readings)
            outcome.trace = [point._replace(seconds=seconds) for point in outcome.trace]
            made.append((settings.seed, settings.cores))
            return outcome

        monkeypatch.setattr(loop, "run", run)
        monkeypatch.setattr("asyncopt_cli.system.machine.usable_cores", lambda: 2)
        return made

    return install


@pytest.mark.parametrize(
    ("readings", "kept"),
    [
        ([(1.0, False)], (1.0, 1, False)),
        ([(0.1, False), (0.3, False), (0.2, False)], (0.2, 3, False)),
        ([(0.01 * k, False) for k in (4, 1, 9, 2, 3)], (0.03, 5, False)),
        ([(5.0, True), (1.0, False)], (1.0, 1, False)),
        ([(0.1, False), (9.0, True), (0.2, False), (0.15, False)], (0.15, 3, False)),
        ([(5.0, True), (7.0, True), (6.0, True)], (6.0, 3, True)),
    ],
)
def test_the_median_undisturbed_attempt_is_kept(project, script, readings, kept):
    made = script(readings)
    project.spec(stop={"epochs": 2})
    result = project("run", "spec.yaml")
    (run,) = project.table().to_dict("records")
    assert (run["seconds"], run["repeats"], run["disturbed"]) == kept
    assert len(made) == len(readings)
    assert ("[disturbed]" in result.stdout) == ("--redo-disturbed" in result.stderr) == kept[2]


def test_compared_runs_take_turns(project, script):
    made = script(itertools.repeat((0.1, False)))
    project.spec(stop={"epochs": 2}, cores=[1, 2], seeds=[0, 1])
    project("run", "spec.yaml")
    assert made == [(0, 1), (0, 2), (1, 1), (1, 2)] * 3


def test_a_busy_machine_is_given_up_on_and_its_runs_can_be_redone(project, script):
    made = script([(1.0, True)] * 8 + [(1.0, False)] * 4)
    project.spec(stop={"epochs": 2}, seeds=[0, 1, 2, 3])
    project("run", "spec.yaml")
    assert "4 already there" in project("run", "spec.yaml").stdout
    assert len(made) == 8
    assert "4 new" in project("run", "spec.yaml", "--redo-disturbed").stdout
    assert not open_results("results/spec").runs["disturbed"].any()
