"""Published files, and samples of the format from other projects."""

import numpy as np
import pytest
from sklearn.datasets import load_svmlight_file

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from tests.data.matrices import as_csr, table


@pytest.mark.parametrize(
    "name",
    [
        "a9a",
        "w8a",
        "heart_scale",
        "cpusmall",
        "criteo_tiny_hashed.svm",
        "format/a9a_crlf_200.txt",
        "format/sklearn_classification.txt",
        "format/xgboost_qid.txt",
        "format/xgboost_zero_based.txt",
        pytest.param("rcv1_subsets.binary.bz2", marks=pytest.mark.slow),
    ],
)
def test_a_real_file_reads_as_in_scikit_learn(real_data, name):
    data = load(Source(path=(real_data / name,)))
    expected, labels = load_svmlight_file(real_data / name)
    assert (data.n, data.d) == expected.shape
    assert (as_csr(data) != expected).nnz == 0
    assert np.array_equal(data.labels, labels)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("sklearn_classification.txt", "line 6: .*1, 2, 3, 4.*positive"),
        ("rcv1_multilabel_200.svm", "line 1: .*several labels.*positive"),
        ("xgboost_weights.txt", "line 1: .*row weights"),
        ("sklearn_invalid.txt", "line 1: .*'python'"),
        ("sofia_negative_index.dat", "line 1: .*'-1:1' is negative"),
        ("vw_not_libsvm.dat", "line 1: .*Vowpal Wabbit"),
    ],
)
def test_a_real_file_is_refused(real_data, name, words):
    with pytest.raises(InputError, match=f"{name}, {words}"):
        load(Source(path=(real_data / "format" / name,)), binary=True)


def test_a_real_unsorted_row(real_data):
    (row,) = table(load(Source(path=(real_data / "format/sklearn_invalid_order.txt",))))
    assert {j: value for j, value in enumerate(row) if value} == {0: -1, 2: -5.2, 5: 2.5, 15: 1.5}


def test_positive_on_real_label_lists(real_data):
    path = real_data / "format/rcv1_multilabel_200.svm"
    _, topics = load_svmlight_file(path, multilabel=True)
    data = load(Source(path=(path,), positive=(34, 60)), binary=True)
    assert data.labels.tolist() == [1 if {34, 60} & set(row) else -1 for row in topics]
