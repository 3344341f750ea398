"""Labels are checked as they were written, in every format, and the advice of a refusal works."""

import re
import tracemalloc

import numpy as np
import pyarrow as pa
import pytest
import yaml

from asyncopt_cli.data.labels import in_order
from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import InMemory, Source
from asyncopt_cli.errors import InputError


@pytest.fixture(params=["csv", "arrays", "npz"])
def labelled(request, write, tmp_path):
    """Load training rows, and test rows if there are any, that have these labels."""

    def held(labels, name):
        X = np.ones((len(labels), 1))
        if request.param == "arrays":
            return InMemory(name, X, labels)
        if request.param == "csv":
            return (write("x,y\n" + "".join(f"1,{label}\n" for label in labels), name),)
        np.savez(tmp_path / name, X=X, y=labels)
        return (tmp_path / f"{name}.npz",)

    def labelled(train, test="", classes=False, **keys):
        own = held(train.split(), "train")
        keys |= {"memory": own} if request.param == "arrays" else {"path": own, "target": "y"}
        source = Source("set", test=held(test.split(), "test") if test else (), **keys)
        return load(source, True, classes=classes)

    return labelled


@pytest.mark.parametrize(
    ("train", "test", "positive", "signs"),
    [
        ("yes no", "no. yes.", None, [1, -1, -1, 1]),
        ("yes no", "no. yes.", ("yes",), [1, -1, -1, 1]),
        ("<=50K >50K", ">50K. <=50K.", None, [-1, 1, 1, -1]),
        ("yes no Yes", "", ("yes",), [1, -1, 1]),
        ("cat dog eel", "", ("cat", "Dog"), [1, 1, -1]),
    ],
)
def test_another_spelling_is_refused_with_advice_that_works(
    labelled, data_folder, train, test, positive, signs
):
    with pytest.raises(InputError) as refusal:
        labelled(train, test, positive=positive)
    assert not list(data_folder.glob("cache/*"))
    advised = yaml.safe_load(re.search(r"positive: (\[.*?\])", str(refusal.value))[1])
    data = labelled(train, test, positive=in_order(advised))
    assert [*data.labels, *(data.test.labels if test else ())] == signs


@pytest.mark.parametrize(
    ("train", "test", "positive", "words"),
    [
        ("yes no NA", "", ("yes",), "is NA; remove or replace it"),
        ("yes no", "? yes", ("yes",), r"is \?; remove or replace it"),
        ("yes ?", "", None, r"is \?; remove or replace it"),
        ("yes no", "yes maybe", ("yes",), "has the labels 'maybe', but the training rows have"),
        ("a b c", "", ("a", "z"), "no row has a label 'z'"),
        ("a b", "", ("a", "b"), "every row has a label"),
        ("yes no", "", (1.0,), "put words in quotes"),
    ],
)
def test_positive_switches_off_no_check(labelled, train, test, positive, words):
    with pytest.raises(InputError, match=words):
        labelled(train, test, positive=positive)


@pytest.mark.parametrize("positive", [None, (1,), (2,)])
def test_libsvm_files_with_other_numbers_for_their_classes(write, data_folder, positive):
    train, test = write("1 1:1\n2 1:1\n"), write("1 1:1\n0 1:1\n", "test")
    with pytest.raises(
        InputError, match=r"test, row 2: .* labels 0, but the training rows have 1, 2"
    ):
        load(Source(path=(train,), test=(test,), positive=positive), binary=True)
    assert not list(data_folder.glob("cache/*"))


def test_what_counts_as_minus_one_is_said(labelled):
    data = labelled("no y yes NA", positive=("yes", "NA"))
    assert data.labels.tolist() == [-1, -1, 1, 1]
    assert data.notes == ("counted 'NA', 'yes' as +1, and 'no', 'y' as -1",)


def test_any_number_of_classes(labelled):
    data = labelled("eel cat dog cat", "eel dog", classes=True)
    assert data.classes == ("cat", "dog", "eel")
    assert (data.labels.tolist(), data.test.labels.tolist()) == ([2, 0, 1, 0], [2, 1])
    data = labelled("10 9 -1", "10", classes=True)
    assert (data.classes, data.labels.tolist(), data.test.labels.tolist()) == (
        (-1, 9, 10),
        [2, 1, 0],
        [2],
    )
    assert labelled("a b c", classes=True, positive=("a",)).labels.tolist() == [1, 0, 0]
    assert "count as two classes" in labelled("cat Cat dog", classes=True).warnings[0]
    for train, test, words in [
        ("1 2", "3", "labels 3"),
        ("1 2.5", "", "whole"),
        ("a a", "", "all are"),
    ]:
        with pytest.raises(InputError, match=words):
            labelled(train, test, classes=True)


def test_a_null_among_arrows_categories_is_no_class():
    frame = pa.table({"x": [1, 2, 3], "y": pa.array(["a", "b", None]).dictionary_encode()})
    with pytest.raises(InputError, match="row 2, column 'y' is empty"):
        load(Source("set", memory=InMemory("set", frame, None), target="y", positive=("a",)))


def test_one_long_label_costs_no_more_than_its_letters():
    load(Source("set", memory=InMemory("set", np.eye(2), ["a", "b"])))  # imports and compiles
    labels, X = ["a"] * 5000 + ["b" * 5000], np.ones((5001, 1))
    tracemalloc.start()
    data = load(Source("set", memory=InMemory("set", X, labels)), True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert data.labels.sum() == -4999
    assert peak < 5e6  # padded to one length, the labels alone take 1e8 bytes
