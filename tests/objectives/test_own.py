"""A user's objective: how it is found, sent elsewhere and checked."""

import math
import pickle
import re

import numpy as np
import pytest

from asyncopt_cli.errors import InputError
from asyncopt_cli.extend import Objective
from asyncopt_cli.lowlevel import portable
from asyncopt_cli.objectives.lookup import objective_named
from asyncopt_cli.objectives.model import Model
from asyncopt_cli.objectives.posed import diverged, measure_names
from asyncopt_cli.spec.problem import ProblemSpec

TOY = """\
import numpy as np
from asyncopt_cli.extend import Objective

CENTRES = np.array([[1.0, 0.0], [3.0, 2.0]])

class Toy(Objective):
    n = 2
    def start(self, rng):
        return np.zeros(2)
    def gradient(self, x, rows, rng):
        return x - CENTRES[rows].mean(axis=0)
    def measures(self, x):
        return {"objective": ((x - CENTRES) ** 2).sum() / 4, "first": x[0]}
"""


def toy(folder, *edit):
    (folder / "toy.py").write_text(TOY.replace(*edit) if edit else TOY)
    return Model(objective_named("toy.py", folder))


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        (".mean(axis=0)", "", r"toy.py, line 10: gradient must .* shape \(2,\).* shape \(1, 2\)"),
        ("return x -", "x -", "line 10: gradient must .* not None"),
        ("CENTRES[rows]", "np.stack([CENTRES, 1])", "line 11: ValueError: all input arrays"),
        ("np.zeros(2)", "np.zeros((2, 1))", "line 8: start must .* one dimension"),
        ("np.zeros(2)", "np.zeros(self.X.shape[1])", "line 9: AttributeError.* no dataset"),
        ('"objective"', '"loss"', 'line 12: measures must .* "objective", not one with'),
        ("x[0]}", "x}", "line 12: measures must give one number for first"),
        ('"first"', '"epoch"', "names epoch, which every trace has"),
        ("n = 2", "n = 0.5", "Toy.n must be a whole number"),
        ("def start", "def begin", "Toy lacks start"),
        ("(Objective)", "", "defines no subclass"),
    ],
)
def test_a_slip_is_told_in_one_line_with_its_place(tmp_path, right, wrong, message):
    with pytest.raises(InputError, match=message) as raised:
        measure_names(toy(tmp_path, right, wrong))
    assert "\n" not in str(raised.value)


@pytest.mark.parametrize("noise", ["rng.normal()", "np.random.normal()", "(rng.random() < 1e-9)"])
def test_noise_never_passes_for_a_gradient_norm(tmp_path, noise):
    assert toy(tmp_path).measures(np.zeros(2))["squared_gradient_norm"] == 5
    noisy = toy(tmp_path, "return x -", f"return {noise} + x -")
    assert math.isnan(noisy.measures(np.zeros(2))["squared_gradient_norm"])
    assert measure_names(noisy) == {"objective", "first"}


def test_an_objective_that_starts_at_zero_or_below_may_rise(tmp_path):
    model, x = toy(tmp_path), np.zeros(2)
    assert not any(diverged(model, x, 0.5, first) for first in (0.0, -3.0))
    assert all(diverged(model, x, value, -3.0) for value in (4e3, math.nan, -math.inf))
    assert diverged(model, x + math.nan, 0.0, 0.0)


def test_a_file_travels_with_its_helpers_and_an_edit_to_either_is_a_new_problem(tmp_path):
    edit = ("np.array([[1.0, 0.0], [3.0, 2.0]])", "__import__('toy_centres').CENTRES")
    helper = tmp_path / "toy_centres.py"
    helper.write_text(f"import numpy as np\nCENTRES = {edit[0]}")
    model = toy(tmp_path, *edit)
    sent = pickle.dumps(model)
    helper.write_text(helper.read_text().replace("3.0", "5.0"))
    edited = toy(tmp_path, *edit)
    assert len({model.fingerprint, edited.fingerprint, toy(tmp_path).fingerprint}) == 3
    assert edited.measures(np.zeros(2))["objective"] == 7.5

    helper.unlink()  # as on another machine
    portable.unpack.cache_clear()
    arrived = pickle.loads(sent)
    assert arrived.measures(np.zeros(2))["objective"] == 3.5
    assert arrived.fingerprint == model.fingerprint


def test_each_run_has_a_fresh_objective_with_the_same_drawn_data():
    class Drawn(Objective):
        def __init__(self):
            self.centre = np.random.normal(size=3)  # noqa: NPY002

        def start(self, rng):
            return self.centre

        def gradient(self, x, rows, rng):
            x -= self.centre
            self.centre = 0
            return x

        def measures(self, x):
            return {"objective": 0}

    model = Model(Drawn)
    first, x = model.for_run(), model.start(0)
    first.write_gradient(x, np.zeros(1, int), None, np.empty(3))
    assert list(model.for_run().start(0)) == list(x)


def test_a_key_of_another_model_is_refused_unless_that_model_is_in_the_spec():
    written = ProblemSpec(model="Softmax", hidden=3)
    with pytest.raises(InputError, match=re.escape("hidden is for model: mlp, not softmax")):
        written.settled()
    assert (written.settled({"mlp"}).hidden, written.settled({"mlp"}).l2) == (128, 0)
    assert (ProblemSpec(model="mlp", l2=0.5).settled().l2, ProblemSpec().settled().l2) == (
        0.5,
        "1/n",
    )
    with pytest.raises(InputError, match="unknown model softmx; did you mean softmax"):
        objective_named("softmx")
    with pytest.raises(ValueError, match="groups"):
        ProblemSpec(groups=1e30)
