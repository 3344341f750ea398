import numpy as np
import pytest
from scipy import sparse, stats
from sklearn.linear_model import LogisticRegression

from asyncopt_cli.data import rowwise
from asyncopt_cli.data.generated import generate
from asyncopt_cli.data.generated.recipes import RECIPES
from asyncopt_cli.data.load import load
from asyncopt_cli.data.names import canonical_name, cost, is_local, stand_in
from asyncopt_cli.data.remote.catalogue import catalogue
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from asyncopt_cli.lowlevel import team
from asyncopt_cli.system import machine
from tests.data.matrices import as_csr


def frequencies(data):
    return np.sort(np.bincount(data.indices, minlength=data.d))[::-1] / data.n


def test_every_real_set_has_a_stand_in_of_its_size():
    for name, entry in catalogue().items():
        if "mnist" in name:
            assert stand_in(name) is None
            continue
        recipe = RECIPES[stand_in(name)].sized(None, None)
        assert (recipe.rows, recipe.features) == (entry.rows, entry.features)
        assert is_local(stand_in(name))
        assert not is_local(name)


def test_names_ignore_case_and_punctuation():
    spellings = ["RCV1", "RCV1.train", "Realsim", "a9a.dense", "KDD2010_like", "./a9a", "rcv2"]
    names = ["rcv1", "rcv1-train", "real-sim", "a9a-dense", "kdd2010-like", None, None]
    assert list(map(canonical_name, spellings)) == names
    with pytest.raises(InputError, match="did you mean rcv1-like"):
        load(Source("rcv1-lik"))


@pytest.mark.parametrize("name", RECIPES)
def test_the_seed_alone_decides_the_data(monkeypatch, name):
    data = load(Source(name, rows=150), binary="gaussian" not in name)
    assert as_csr(data).shape[0] == 150
    assert data.synthetic
    assert load(Source(name, rows=150, seed=1)).fingerprint != data.fingerprint
    monkeypatch.setattr(team, "THREADS_FROM", 0)
    monkeypatch.setattr(rowwise, "_BATCH", data.nnz // 7)
    monkeypatch.setattr(team, "usable_cores", lambda: 3)
    assert load(Source(name, rows=150)).fingerprint == data.fingerprint


@pytest.mark.parametrize(
    ("name", "row", "delta"),
    [
        ("rcv1-like", 73.2, 0.43),
        ("url-like", 115.6, 1),
        ("news20-like", 455, 0.93),
        ("kdd2010-like", 29.4, 0.16),
        ("kdd2012-like", 11, 0.85),
        ("criteo-like", 39, 0.89),
        ("avazu-site-like", 15, 0.96),
    ],
)
def test_a_stand_in_has_the_published_shape_and_unit_rows(name, row, delta):
    data = load(Source(name, rows=2500))
    assert data.nnz / data.n == pytest.approx(row, rel=0.05)
    assert frequencies(data)[0] == pytest.approx(delta, abs=0.03)
    np.testing.assert_allclose(sparse.linalg.norm(as_csr(data), axis=1), 1)
    lengths = np.diff(data.indptr)
    is_binary = np.allclose(data.values, np.repeat(lengths**-0.5, lengths))
    assert is_binary == (name not in ("rcv1-like", "url-like"))


@pytest.mark.parametrize("name", ["rcv1-like", "url-like", "kdd2012-like", "w8a-like", "gaussian"])
@pytest.mark.parametrize(("rows", "features"), [(1, 1), (200, 2), (200, 30), (3, 10**6)])
def test_any_size_gives_a_valid_matrix(name, rows, features):
    features = min(features, 1000) if name == "gaussian" else features
    assert as_csr(load(Source(name, rows=rows, features=features))).shape == (rows, features)


@pytest.mark.parametrize(("name", "L", "usual"), [("url", 128.4, 100), ("kdd2010-raw", 28.12, 9)])
def test_a_stand_in_has_the_scale_of_a_set_that_is_not_normalised(name, L, usual):
    squares = sparse.linalg.norm(as_csr(load(Source(stand_in(name), rows=300))), axis=1) ** 2
    assert squares.max() / 4 == pytest.approx(L)
    assert np.median(squares) == pytest.approx(usual, rel=0.1)


def test_the_labels_can_be_learnt():
    data = load(Source("rcv1-like", rows=4000, features=300))
    X = as_csr(data)
    model = LogisticRegression(C=10, solver="liblinear").fit(X[:3000], data.labels[:3000])
    assert 0.8 < model.score(X[3000:], data.labels[3000:]) < 0.98
    assert abs(data.labels.mean()) < 0.1


@pytest.mark.slow
def test_rcv1_like_fits_the_real_rows(real_data):
    real = load(Source(path=(real_data / "rcv1_subsets.binary.bz2",)))
    like = load(Source("rcv1-like", rows=real.n))
    assert like.d == real.d
    assert stats.ks_2samp(np.diff(like.indptr), np.diff(real.indptr)).statistic < 0.06
    shares = [np.cumsum(frequencies(data)) * data.n / data.nnz for data in (like, real)]
    assert abs(shares[0] - shares[1]).max() < 0.04
    assert stats.ks_2samp(like.values, real.values).statistic < 0.1


def test_identity():
    data = load(Source("identity", rows=500))
    assert np.array_equal(as_csr(data).toarray(), np.eye(500))
    with pytest.raises(InputError, match="features: 500 or more"):
        load(Source("identity", rows=500, features=10))


@pytest.mark.parametrize(("name", "noise"), [("gaussian", 1), ("gaussian-noisy", 100)])
def test_gaussian_least_squares(name, noise):
    data = load(Source(name, rows=3000, features=50))
    A = as_csr(data).toarray()
    assert stats.kstest(A.ravel() * 50**0.5, "norm").statistic < 0.005
    residual = data.labels - A @ np.linalg.lstsq(A, data.labels)[0]
    assert residual.std() == pytest.approx(noise, rel=0.05)
    assert data.labels.var() == pytest.approx(noise**2 + 1, rel=0.3)


def test_dense_a9a_adds_a_constant_to_every_entry():
    plain, dense = (load(Source(name, rows=50)) for name in ("a9a-like", "a9a-dense-like"))
    assert np.array_equal(as_csr(dense).toarray(), as_csr(plain).toarray() + 0.001)


def test_a_large_set_is_generated_once_and_mapped(monkeypatch):
    source = Source("rcv1-like", rows=20_000)
    first = load(source)
    monkeypatch.setattr(generate, "power_law_rows", None)
    again = load(source)
    assert (again.fingerprint, again.synthetic) == (first.fingerprint, True)
    assert not again.values.flags.writeable
    assert cost(source).memory_bytes == pytest.approx(12 * first.nnz + 16 * first.n, rel=0.02)


@pytest.mark.parametrize("name", ["kdd2010", "kdd2010-like"])
def test_a_set_that_will_not_fit_is_refused_beforehand(monkeypatch, name):
    monkeypatch.setattr(machine, "available_memory", lambda: 10**9)
    with pytest.raises(InputError, match=r"needs about 7\.\d+ GB of memory, but 1 GB is available"):
        load(Source(name))
