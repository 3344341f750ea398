import subprocess
import sys
import tracemalloc
from fractions import Fraction

import numpy as np
import pytest
from scipy import optimize, sparse
from sklearn.linear_model import Lasso

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel import team
from asyncopt_cli.problem.losses.table import LOSSES
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.problem.spec import Penalty
from asyncopt_cli.problem.trust import uncertified
from asyncopt_cli.solver import choice, gram
from asyncopt_cli.solver import newton as optimum_newton
from asyncopt_cli.solver import optimum as optimum_module
from asyncopt_cli.solver.optimum import certified_optimum, reference_solve
from asyncopt_cli.system.sealed import write_sealed
from tests.problems import PENALTIES, as_dataset, dense_matrix, prox, small_problem


@pytest.fixture(autouse=True)
def cache(tmp_path, monkeypatch):
    monkeypatch.setenv("ASYNCOPT_DATA", str(tmp_path))
    return tmp_path / "optima"


def solved(problem):
    return reference_solve(problem, 0.0).answer


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize("penalty", PENALTIES)
@pytest.mark.parametrize("l2", [0, 1e-10, 0.01])
@pytest.mark.parametrize("dense_up_to", [0, 2000], ids=["diagonal", "factored"])
def test_is_a_fixed_point_of_the_proximal_gradient(
    loss, penalty, l2, dense_up_to, monkeypatch, caplog
):
    monkeypatch.setattr(gram, "_WIDEST", dense_up_to)
    problem = small_problem(loss, penalty, l2=l2)
    A, (x, value, gap) = dense_matrix(problem), certified_optimum(problem)
    gradient = A.T @ problem.row_loss.derivative(A @ x, problem.labels) / problem.n + l2 * x
    moved = prox(problem, x - gradient, 1.0)
    np.testing.assert_allclose(x, moved, rtol=0, atol=1e-10)
    assert np.array_equal(x == 0, moved == 0)
    assert value == problem.objective(x)
    assert 0 < gap < 1e-15
    assert not [record for record in caplog.records if record.levelname != "INFO"]


def test_agrees_with_other_solvers_where_l2_is_zero():
    problem = small_problem("squared", l2=0)
    A, b = dense_matrix(problem), problem.labels
    lasso = Lasso(alpha=0.004, fit_intercept=False, tol=1e-15, max_iter=10**5).fit(A, b)
    for penalty, expected in (
        (Penalty(), np.linalg.lstsq(A, b)[0]),
        (Penalty(l1=0.004), lasso.coef_),
        (Penalty(box=(0, np.inf)), optimize.nnls(A, b)[0]),
    ):
        optimum = certified_optimum(problem.regularised(penalty=penalty))
        assert np.square(optimum.x - expected).sum() < 1e-20
        assert optimum.gap < 1e-15


def test_the_bound_holds_in_exact_arithmetic_on_badly_scaled_data():
    rng = np.random.default_rng(0)
    A, b = rng.normal(5, 1, (50, 2)) * [1e7, 1e-4], rng.normal(size=50)
    optimum = certified_optimum(Problem(as_dataset(A, b), "squared"))
    A, b = (np.vectorize(Fraction)(array) for array in (A, b))
    (p, q), (_, r) = A.T @ A
    x = np.array([[r, -q], [-q, p]]) @ (A.T @ b) / (p * r - q * q)
    minimum = ((A @ x - b) ** 2).sum() / 100
    assert abs(Fraction(optimum.value) - minimum) <= 2 * optimum.gap < 1e-15


@pytest.mark.parametrize("seed", [*range(60), 163, 199, 223, 227])
def test_certifies_awkward_problems(seed):
    """Wide, collinear or badly scaled, with little or no l2. Kinks block the last four's steps."""
    rng = np.random.default_rng(seed)
    n, d = rng.choice([3, 20, 200]), rng.choice([3, 30, 90])
    A = rng.normal(seed % 2, 1, (n, d)) * (rng.random((n, d)) < rng.choice([0.2, 1]))
    A[0, 0] = 1
    A[:, 1] = A[:, 0]
    A *= 10 ** rng.uniform(-3, 4, d) if seed % 3 == 0 else 1
    labels = np.sign(A[:, 0] + rng.normal(size=n))
    labels[:2] = 1, -1
    weight = 10 ** rng.uniform(-5, 0)
    penalties = [Penalty(l1=weight), Penalty(group_lasso=weight, groups=4), Penalty(box=(-0.2, 1))]
    loss, l2 = list(LOSSES)[seed % 4], rng.choice([0, 1e-10, 1e-6, 1])
    assert solved(Problem(as_dataset(A, labels), loss, l2, rng.choice(penalties))).gap < 1e-13


@pytest.mark.parametrize("l2", [0, 1e-3])
@pytest.mark.parametrize("penalty", PENALTIES)
def test_a_solve_cut_short_gives_a_true_bound_and_a_warning(l2, penalty, monkeypatch, caplog):
    problem = small_problem(penalty=penalty, l2=l2)
    minimum = solved(problem).objective
    monkeypatch.setattr(choice, "plan", lambda _: [choice.NEWTON])
    monkeypatch.setattr(optimum_newton, "_MOST_STEPS", 2)
    for _ in ("solved", "cached"):
        caplog.clear()
        optimum = certified_optimum(problem)
        assert optimum.gap >= optimum.value - minimum > 1e-12
        assert "certified only to" in caplog.text


def test_separable_classes_without_l2_are_refused():
    with pytest.raises(InputError, match=r"separable.*set l2 above 0"):
        certified_optimum(small_problem(n=25, l2=0))


@pytest.mark.parametrize(
    ("loss", "second", "infimum"),
    [("squared", [1, 1, 1], 4 / 9), ("logistic", [0, 0, 1], 2 / 3 * np.log(2))],
    ids=["a repeated column", "a feature of one class"],
)
def test_a_minimiser_that_is_not_single_draws_a_warning(loss, second, infimum, caplog):
    data = as_dataset(np.transpose([[1, 1, 1], second]), [1, -1, 1])
    assert certified_optimum(Problem(data, loss)).value == pytest.approx(infimum, abs=1e-13)
    assert "no single minimiser" in caplog.text


@pytest.mark.parametrize("penalty", ["none", "l1"])
def test_the_bits_do_not_depend_on_the_cores(monkeypatch, penalty):
    for module in (team, optimum_module):
        monkeypatch.setattr(module, "THREADS_FROM", 0)
    answers = []
    for cores in (1, 2, 5):
        monkeypatch.setattr(team, "usable_cores", lambda cores=cores: cores)
        found = solved(small_problem(penalty=penalty, n=1000))
        answers.append((found.x.tobytes(), found.objective, found.gap))
    assert len(set(answers)) == 1


def test_a_second_call_solves_nothing(monkeypatch):
    first = certified_optimum(small_problem())
    monkeypatch.setattr(optimum_module, "minimise", None)
    again = certified_optimum(small_problem())
    assert np.array_equal(first.x, again.x)
    assert first[1:] == again[1:]


@pytest.mark.parametrize("damage", [lambda b: b"", lambda b: b[:-3], lambda b: b[:-1] + b"?"])
def test_a_damaged_entry_is_redone(cache, damage):
    first = certified_optimum(small_problem())
    (entry,) = cache.iterdir()
    whole = entry.read_bytes()
    entry.write_bytes(damage(whole))
    assert np.array_equal(certified_optimum(small_problem()).x, first.x)
    assert entry.read_bytes() == whole


def test_a_folder_that_cannot_be_written_is_no_obstacle(cache):
    cache.write_text("a file, where the folder should be")
    assert certified_optimum(small_problem()).gap < 1e-15


def test_importing_it_leaves_the_solver_unloaded():
    code = "import sys, asyncopt_cli.solver.optimum; sys.exit('scipy.optimize' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


RCV1, COVTYPE = "rcv1_subsets.binary.bz2", "covtype.libsvm.binary.bz2"
KNOWN = {
    RCV1: [
        ({}, 0.1894217174943877),
        ({"l2": 1e-6}, 0.037112922611740026),
        ({"penalty": Penalty(l1=1e-5)}, 0.21717400062677944),
        ({"loss": "squared"}, 0.07141066284794581),
    ],
    COVTYPE: [({}, 0.5136919419614089)],
    "covtype.libsvm.binary.scale.bz2": [({}, 0.513846045091487)],
    "news20_rebuilt.binary.gz": [({}, 0.2806000973646759)],
    "criteo_tiny_hashed.svm": [({}, 0.4337635520980573)],
    "a9a": [({}, 0.32337958246484744)],
    "w8a": [({}, 0.12618068651051345)],
    "heart_scale": [({}, 0.3638029611412475)],
}


@pytest.mark.slow
@pytest.mark.parametrize("file", KNOWN)
def test_matches_the_known_answers(real_data, file):
    data = load(Source(path=(real_data / file,), standardize=file == COVTYPE))
    for changes, known in KNOWN[file]:
        optimum = certified_optimum(Problem(data, **{"l2": 1 / data.n} | changes))
        assert optimum.value == pytest.approx(known, rel=0, abs=1e-13)
        assert optimum.gap < 1e-15
        assert "penalty" not in changes or np.count_nonzero(optimum.x) == 5200


@pytest.mark.parametrize("l2", [0, 1e-10, 1e-4])
def test_unscaled_cpusmall_matches_a_direct_solve(real_data, l2):
    problem = Problem(load(Source(path=(real_data / "cpusmall",))), "squared", l2)
    A = np.vstack([dense_matrix(problem), np.sqrt(problem.n * l2) * np.eye(problem.d)])
    norms = np.linalg.norm(A, axis=0)
    x = np.linalg.lstsq(A / norms, np.pad(problem.labels, (0, problem.d)))[0] / norms
    optimum = certified_optimum(problem)
    assert np.square(optimum.x - x).sum() < 1e-18
    assert optimum.gap < 1e-13


@pytest.mark.parametrize(("gap", "reused"), [(1e-16, True), (1e-4, False)])
def test_an_optimum_from_the_older_cache_is_kept_only_if_it_was_certified(gap, reused, tmp_path):
    problem = small_problem()
    x = np.arange(problem.dataset.d, dtype=float)
    path = tmp_path / "optima" / f"{problem.fingerprint}-v4.bin"
    write_sealed(path, np.concatenate([[0.9, gap, 1], x]).tobytes())
    found = certified_optimum(problem)
    assert (found.value == 0.9) == np.array_equal(found.x, problem.layout.columns) == reused


def test_memory_and_disk_go_by_the_columns_in_use(tmp_path):
    data = as_dataset(sparse.csr_matrix(([1.0, 2, 3], [0, 10**8, 5], [0, 2, 3])), [1, -1])
    compact = certified_optimum(Problem(as_dataset([[1.0, 0, 2], [0, 3, 0]], [1, -1]), l2=0.5))
    tracemalloc.start()
    problems = [Problem(data, l2=0.5), Problem(data, penalty=Penalty(group_lasso=1, groups=9))]
    found = certified_optimum(problems[0])
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert found.value == pytest.approx(compact.value, abs=1e-15)
    assert problems[1].group_starts.tolist() == [0, 2, 3]
    assert peak < 10**7
    assert sum(path.stat().st_size for path in (tmp_path / "optima").iterdir()) < 1000


def test_which_optima_count_as_uncertified():
    values = [0.5, 0.5, 1e6, 1e-12, 0.0, 0.5, np.nan]
    gaps = [1e-15, 1e-9, 1e-9, 1e-14, 1e-30, np.nan, np.nan]
    assert uncertified(values, gaps).tolist() == [False, True, False, True, False, True, False]


def test_a_large_problem_is_certified_without_chasing_the_rounding_floor(monkeypatch):
    problem, begun = small_problem(n=300, d=2000, l2=1e-5), []
    expected, begin = solved(problem).objective, choice._begin
    monkeypatch.setattr(optimum_module, "_LARGE", 0)
    monkeypatch.setattr(choice, "_begin", lambda *a, **k: begun.append(a[0]) or begin(*a, **k))
    assert certified_optimum(problem).value == pytest.approx(expected, abs=1e-16)
    assert not reference_solve(problem, 1e-35).reached
    assert begun == ["dual-ascent"] * 2
