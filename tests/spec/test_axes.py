"""Lists as axes of the grid, and the names that cells keep from release to release."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from asyncopt_cli.errors import InputError
from asyncopt_cli.execution.plan.grid import expand
from asyncopt_cli.methods.base.method import Option
from asyncopt_cli.methods.registry import lookup
from asyncopt_cli.spec.loading import load_spec, spec_from_mapping
from tests.project import FROZEN

BASE = {"dataset": "gaussian", "algorithm": "asaga", "engine": "simulated"}


def cells(**keys):
    return [cell for own in expand(spec_from_mapping(BASE | keys, Path("s.yaml"))) for cell in own]


def generated(**keys):
    return {"dataset": {"name": "gaussian"} | keys}


AXES = {
    "simulation.delay": (lambda v: {"simulation": {"delay": v}}, [0, 10]),
    "simulation.jitter": (lambda v: {"simulation": {"jitter": v}}, [0, 0.5]),
    "an entry's own": (
        lambda v: {"algorithm": {"name": "asaga", "simulation": {"delay": v}}},
        [1, 2],
    ),
    "cluster.shift": (lambda v: {"algorithm": "iag", "cluster": {"shift": v}}, [0, 1]),
    "cluster.work": (lambda v: {"algorithm": "iag", "cluster": {"work": v}}, ["fixed", "pareto"]),
    "dataset.seed": (lambda v: generated(seed=v), [0, 1, 2]),
    "dataset.rows": (lambda v: generated(rows=v), [10, 20]),
    "dataset.features": (lambda v: generated(features=v), [10, 20]),
    "dataset.bias": (lambda v: generated(bias=v), [0, 1]),
    "dataset.holdout": (lambda v: generated(holdout=v), [0.1, 0.2]),
    "dataset.normalize": (lambda v: generated(normalize=v), [False, True]),
    "dataset.problem.l2": (lambda v: generated(problem={"l2": v}), [1, 2]),
    "problem.l2": (lambda v: {"problem": {"l2": v}}, ["1/n", 0.1]),
    "problem.l1.nonzero": (
        lambda v: {"algorithm": "proxasaga", "problem": {"l1": {"nonzero": v}}},
        [0.1, 0.5],
    ),
    "stop.epochs": (lambda v: {"stop": {"epochs": v}}, [1, 2]),
    "target.distance": (lambda v: {"target": {"distance": v}}, [0.1, 0.01]),
    "tau": (lambda v: {"tau": v}, [1, "n/10"]),
}


@pytest.mark.parametrize(("keys", "values"), AXES.values(), ids=AXES)
def test_a_list_gives_the_cells_of_its_values_under_names_that_differ(keys, values):
    together = cells(**keys(values))
    assert [cell.key() for cell in together] == [cells(**keys(v))[0].key() for v in values]
    names = {(cell.instance.label, cell.instance.problem_text, cell.label) for cell in together}
    assert len(names) == len({cell.key() for cell in together}) == len(values)


def test_axes_multiply_and_a_key_that_takes_a_list_is_none():
    found = cells(simulation={"jitter": [0, 0.2], "straggle": [0, 0.1], "speeds": [1, 2]})
    assert [cell.settings.simulation.speeds for cell in found] == [(1, 2)] * 4


def test_base_labels_leave_out_the_seed_and_the_suffix():
    found = cells(**generated(seed=[0, 1], rows=[10, 20]), simulation={"delay": [0, 5]})
    assert found[-1].instance.label == "gaussian (rows=20, seed=1)"
    assert {c.instance.base_label for c in found} == {"gaussian (rows=10)", "gaussian (rows=20)"}
    assert (found[-1].label, found[-1].base_label) == ("ASAGA (delay=5)", "ASAGA")


def test_an_error_after_an_axis_names_its_own_line(tmp_path):
    (tmp_path / "s.yaml").write_text(
        "algorithm: asaga\ndataset:\n- {name: gaussian, seed: [0, 1, 2]}\n- absent.svm\n- a9a"
    )
    with pytest.raises(InputError, match=r"line 4: .*absent\.svm does not exist"):
        expand(load_spec(tmp_path / "s.yaml"))


def test_python_sequences_and_scalars_are_plain_values():
    keys = {"seeds": range(2), "cores": np.array([1, 4]), "step_size": (np.float32(0.5),)}
    found = cells(**keys, simulation={"delay": np.arange(3)})
    assert len(found) == 12
    assert {cell.step for cell in found} == {0.5}


def test_released_cells_keep_their_keys():
    stored = pd.read_parquet(FROZEN / "v1/run/runs")["cell"]
    [planned] = expand(load_spec(FROZEN / "v1/run.yaml"))
    assert sorted(cell.key() for cell in planned) == sorted(stored)


@pytest.mark.parametrize(
    ("keys", "default", "other"),
    [
        (lambda v: {"stop": {"simulated_time": v}}, None, 5),
        (lambda v: generated(bias=v), 0, 1),
        (lambda v: generated(holdout=v), 0, 0.5),
        (lambda v: {"algorithm": {"name": "asaga", "later": v}}, 0, 0.5),
    ],
)
def test_a_later_key_counts_only_away_from_its_default(monkeypatch, keys, default, other):
    before = cells()[0].key()
    monkeypatch.setattr(lookup("asaga"), "options", {"later": Option(float, 0.0, "")})
    assert cells(**keys(default))[0].key() == cells()[0].key() == before
    assert cells(**keys(other))[0].key() != before


def test_simulated_time_alone_limits_only_a_simulated_run():
    stop = {"epochs": None, "seconds": None, "simulated_time": 1e4}
    assert cells(stop=stop)[0].stop.simulated_time == 1e4
    with pytest.raises(InputError, match="might never end"):
        cells(stop=stop, engine="threads")
