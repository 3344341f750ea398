"""Columns are typed and encoded as pandas and scikit-learn would, and each change is said."""

import logging
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from sklearn.model_selection import train_test_split
from sklearn.preprocessing import OneHotEncoder

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import InMemory, Source
from asyncopt_cli.errors import InputError
from tests.data.matrices import as_csr, table

RNG = np.random.default_rng(0)
FRAME = pd.DataFrame(
    {
        "size": np.where(RNG.random(30) < 0.2, np.nan, RNG.normal(size=30)),
        "colour": [*RNG.choice(["red", "blue", "?"], 27), "pink", "grey", "tan"],
        "floor": RNG.choice([2, 10, -1], 30),
        "y": RNG.choice(["no", "yes"], 30),
    }
)


def in_memory(X, y=None, **keys):
    return load(Source("set", memory=InMemory("set", X, y), **keys), True)


def advised(refusal):
    """The keys that a refusal says to add."""
    keys = re.findall(r"(drop: \[.*?\]|missing: \w+)", str(refusal.value).partition(". Add ")[2])
    found = yaml.safe_load("\n".join(keys[:2]))
    return {key: tuple(value) if key == "drop" else value for key, value in found.items()}


@pytest.mark.parametrize("missing", ["drop", "mean"])
@pytest.mark.parametrize("form", ["csv", "parquet", "frame", "frame and series"])
def test_the_encoding_is_fitted_on_the_training_rows(read, form, missing):
    keys = {"categorical": ("floor",), "missing": missing, "holdout": 0.5, "bias": 1}
    data = {
        "csv": lambda: read(FRAME.to_csv(), target="y", **keys),
        "parquet": lambda: read(FRAME.to_parquet(), target="last", **keys),
        "frame": lambda: in_memory(FRAME, target="y", **keys),
        "frame and series": lambda: in_memory(FRAME.drop(columns="y"), FRAME["y"], **keys),
    }[form]()
    rows = FRAME.dropna() if missing == "drop" else FRAME
    train, test = (p.sort_index() for p in train_test_split(rows, test_size=0.5, random_state=0))
    encoder = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    encoder.fit(train[["colour", "floor"]])
    assert set(test["colour"]) - set(train["colour"])
    for found, part in ((data, train), (data.test, test)):
        size = part["size"].fillna(train["size"].mean())
        columns = [
            np.where(part["y"] == "yes", 1, -1),
            size,
            encoder.transform(part[["colour", "floor"]]),
        ]
        np.testing.assert_allclose(table(found), np.column_stack([*columns, np.ones(len(part))]))
    names = [name.replace("_", "=") for name in encoder.get_feature_names_out()]
    assert list(data.column_names) == ["size", *names, "(bias)"]


def test_changes_are_said_in_one_line_also_from_the_cache(read, caplog):
    caplog.set_level(logging.INFO, "asyncopt")
    for _ in ("read", "cached"):
        caplog.clear()
        read("Survey\n" + FRAME.to_csv(), target="last", missing="drop")
        (line,) = caplog.messages
        said = ("the title", "line 2 as the header", "skipped column 1", "'y' as the target")
        dropped = f"dropped {FRAME['size'].isna().sum()} rows"
        assert all(words in line for words in (*said, dropped, "encoded 'colour' one-hot")), line


@pytest.mark.parametrize("target", ["y", None])
def test_one_refusal_lists_every_column_and_its_advice_works(read, target):
    frame = FRAME.assign(
        name=[f"person {k}" for k in range(30)],
        day=["2024-01-05", "2024-02-05"] * 15,
        floor=["ground", *FRAME["floor"][1:]],
        power=["?", "NA", *RNG.random(28)],
        nothing=None,
    )
    with pytest.raises(InputError) as refusal:
        read(frame.to_csv(index=False), target=target)
    for words in (
        "'name' holds words that hardly",
        "a date",
        "'ground' among numbers",
        "'power' holds '?'",
    ):
        assert words in str(refusal.value)
    assert advised(refusal) == {"drop": ("floor", "name", "day", "nothing"), "missing": "drop"}
    data = read(frame.to_csv(index=False), target="y", **advised(refusal))
    assert data.n == FRAME["size"][2:].notna().sum()
    keys = {"drop": ("name", "nothing"), "categorical": ("day", "floor"), "missing": "mean"}
    names = read(frame.to_csv(index=False), target="y", **keys).column_names
    assert {"floor=ground", "floor=10", "day=2024-02-05"} <= set(names)


def test_a_column_of_intervals_is_named_and_can_be_encoded():
    frame = FRAME[["y"]].assign(band=pd.cut(FRAME["floor"], 2))
    with pytest.raises(InputError, match=r"column 'band' .* holds intervals"):
        in_memory(frame, target="y")
    found = as_csr(in_memory(frame, target="y", categorical=("band",))).toarray()
    assert sorted(found.T.tolist()) == sorted(pd.get_dummies(frame["band"]).T.to_numpy().tolist())


def test_two_spellings_of_a_value_draw_a_warning(read):
    data = read("a,b,y\nred,Blue,0\nblue,x,1\nRed.,x,1\n", target="y")
    assert data.warnings == ("column 'a' has both 'Red.' and 'red', as two values",)


def test_a_column_that_counts_the_rows_draws_a_warning(read, caplog):
    text = "id,x,y\n3,1,0\n1,1,0\n2,7,1\n4,1,1\n"
    assert read(text, target="y", drop=("ID",)).d == 1
    assert not caplog.messages
    read(text, target="y")
    assert "column 'id' counts the rows" in caplog.text
    assert "drop: ['id']" in caplog.text


@pytest.mark.parametrize(
    ("text", "keys", "rows"),
    [
        ("1,2,g\n3,4,b\n5,6,g\n", {"target": "last"}, [[1, 1, 2], [-1, 3, 4], [1, 5, 6]]),
        (" 1.5   2  0\n 3     4  1\n", {"target": "last"}, [[0, 1.5, 2], [1, 3, 4]]),
        ("1,?,2\n0,5,4\n", {"target": "1", "drop": ("2",)}, [[1, 2], [0, 4]]),
        ("p,x\ne,x\np,z\n", {"target": "1"}, [[1, 1, 0], [-1, 1, 0], [1, 0, 1]]),
        ("1,2,g\n3,4,b\n", {"target": "3", "header": False}, [[1, 1, 2], [-1, 3, 4]]),
        ("400,410,0\n3,4,1\n", {"target": "last", "header": True}, [[1, 3, 4]]),
        ("x,2019,2020\n1,2,3\n", {"target": "2020"}, [[3, 1, 2]]),
        ("Sales,,\nx,2019,y\n1,2,3\n", {"target": "y"}, [[3, 1, 2]]),
        ("last,b\n1,2\n", {"target": "last"}, [[1, 2]]),
        ("a,1,b\n7,8,9\n", {"target": "1"}, [[8, 7, 9]]),
        ("0,1,2\n7,8,9\n", {"target": "1"}, [[8, 7, 9]]),
    ],
)
def test_a_table_needs_no_header(read, text, keys, rows):
    assert table(read(text, **keys)) == rows


def test_test_columns_are_matched_by_name_in_its_own_case(write):
    train = write("t,T,id,y\n1,2,a,0\n3,4,b,1\n")

    def tested(text):
        return load(Source(path=(train,), test=(write(text, "test"),), target="y", drop=("id",)))

    assert table(tested("y,T,t\n1,6,5\n").test) == table(tested("5,6,1,1\n").test) == [[1, 5, 6]]
    with pytest.raises(InputError, match="test has no labels, since it lacks the column 'y'"):
        tested("t,T,id\n1,2,c\n")
    with pytest.raises(InputError, match="test, line 2, column 'T' holds 'x' among numbers"):
        tested("t,T,y\n1,x,0\n")


def test_a_short_test_file_has_no_header_if_the_training_file_has_none(write):
    files = {"path": (write("1,2,a\n2,3,b\n1,1,a\n"),), "test": (write("5,6,b\n", "test"),)}
    assert table(load(Source(**files, target="last")).test) == [[1, 5, 6]]


def test_labels_in_a_file_of_their_own(write):
    features = write('"","a","b"\n"V1",1,2\n"V2",3,4\n')
    data = load(Source(path=(features, write('"","x"\n"1",7\n"2",8\n', "y")), target="x"))
    assert table(data) == [[7, 1, 2], [8, 3, 4]]
    with pytest.raises(InputError, match="needs one for each row"):
        load(Source(path=(features, write("7\n8\n9\n", "y")), target="last"))


def test_a_folder_of_parquet_parts(tmp_path):
    folder, frame = tmp_path / "parts", FRAME.dropna().reset_index(drop=True)
    folder.mkdir()
    for name, rows in {"p0": frame[:0], "p2": frame[:9], "p10": frame[9:]}.items():
        rows.to_parquet(folder / f"{name}.parquet")
    (folder / "_SUCCESS").write_text("done")
    (folder / "p1.parquet").touch()
    source = Source(path=(folder,), target="y")
    assert load(source).fingerprint == in_memory(frame, target="y").fingerprint
    frame[:3].to_parquet(folder / "p11.parquet")
    assert load(source).n == len(frame) + 3
    frame.to_parquet(tmp_path / "by label", partition_cols=["y"])
    data = load(Source(path=(tmp_path / "by label",), target="y"))
    assert sorted(table(data)) == sorted(table(in_memory(frame, target="y")))


def test_no_key_is_ignored(write):
    X = np.array([[1, np.nan], [3, 4]])
    assert table(in_memory(X, [0, 1], missing="mean", drop=("1",))) == [[0, 4], [1, 4]]
    with pytest.raises(InputError, match="cannot take `drop`"):
        load(Source(path=(write("1 1:1\n"),), drop=("1",)))
    with pytest.raises(InputError, match="did you mean colour"):
        in_memory(FRAME, target="y", drop=("color",))


def test_a_column_that_varies_only_by_rounding_is_constant():
    X = np.array([[0.3, 1], [0.1 + 0.2, 2], [0.3, 3]])
    data = in_memory(X, [0, 1, 1], standardize=True, test=InMemory("test", [[0.31, 2]], [1]))
    assert as_csr(data)[:, 0].nnz == as_csr(data.test)[:, 0].nnz == 0
