"""CSV, TSV, parquet and npz give what the same rows give as LIBSVM."""

import gzip
import io
import zipfile

import numpy as np
import pandas as pd
import pytest

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from tests.data.matrices import table

LIBSVM = "1 1:0.5 2:-2\n0 2:1e-3\n1 1:1234.5 2:7\n"
CSV = "a,Größe,b\n0.5,1,-2\n0,0,1e-3\n1234.5,1,7\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")
FRAME = pd.read_csv(io.StringIO(CSV))


def npz(save=np.savez, **arrays):
    save(content := io.BytesIO(), **arrays)
    return content.getvalue()


def workbook():
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in ("[Content_Types].xml", "xl/workbook.xml"):
            archive.writestr(name, "<a/>")
    return content.getvalue()


def feather():
    FRAME.to_feather(content := io.BytesIO())
    return content.getvalue()


SAME = {
    "csv": CSV,
    "tsv": CSV.replace(",", "\t"),
    "semicolons": CSV.replace(",", ";"),
    "decimal commas": GERMAN,
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": 'a,Größe,b\n"0,5",1,-2\n0,0,"0,001"\n"1234,5",1,7\n',
    "all quoted": FRAME.to_csv(index=False, quoting=1),
    "a line end in a name": CSV.replace("a,", '"a\n(mm)",'),
    "padding": CSV.replace(",", " ,\xa0"),
    "a title": "Study of größe, 2024\n\n" + CSV,
    "a title in cells": "Target:;Größe;\n;;\n" + GERMAN,
    "a title with numbers": "2024\nStudy, 12, 2024\n" + CSV,
    "sep=": "sep=;\n" + GERMAN,
    "empty rows": CSV.replace("\n", "\n,,\n\n  \n"),
    "empty columns": "".join(f",{line},\n" for line in CSV.splitlines()),
    "pandas' index": FRAME.to_csv(),
    "numpy's header": "# " + CSV,
    "another case": CSV.replace("Größe", " GRÖSSE"),
    "typeset minus": CSV.replace("-2", "\N{MINUS SIGN}2"),
    "booleans": CSV.replace(",1,", ",TRUE,").replace(",0,", ",FALSE,"),
    "CRLF and a mark": CSV.replace("\n", "\r\n").encode("utf-8-sig"),
    "CR and no last line end": CSV.strip().replace("\n", "\r"),
    "UTF-16": CSV.replace(",", "\t").encode("utf-16"),
    "Windows-1252": GERMAN.encode("cp1252"),
    "Mac Roman": GERMAN.encode("mac_roman"),
    "gzip": gzip.compress(CSV.encode()),
    "savetxt": "# a Größe b\n" + CSV.partition("\n")[2].replace(",", " ") + "# the end\n",
    "savetxt with commas below": "# my data\n# a Größe b\n" + CSV.partition("\n")[2],
    "write.table": '"a" "Größe" "b"\n"1" 0.5 1 -2\n"2" 0 0 1e-3\n"3" 1234.5 1 7\n',
    "aligned": " a   Größe \tb\n 0.5     1  -2 \n0\t\t0 1e-3\n1234.5  1   7\n",
    "spaces around quotes": FRAME.to_csv(index=False, quoting=1).replace(",", " , "),
    "a separator after each row": CSV.replace("\n", ",\n").replace(",\n", "\n", 1),
    "pandas' index, saved twice": FRAME.reset_index(names="Unnamed: 0").to_csv(),
    "readr's index": FRAME.to_csv(index_label="...1"),
    "Arrow's index": FRAME.reset_index(names="__index_level_0__").to_parquet(),
    "parquet": FRAME.to_parquet(),
    "parquet with an index": FRAME.set_axis(list("xyz")).to_parquet(),
    "npz": npz(X=FRAME[["a", "b"]].to_numpy(), Größe=FRAME["Größe"].to_numpy()),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_a_table_is_the_libsvm_file(read, content):
    data, expected = read(content, target="Größe"), read(LIBSVM)
    assert (table(data), data.fingerprint) == (table(expected), expected.fingerprint)


def test_npz_needs_no_target(read):
    content = npz(np.savez_compressed, X=FRAME[["a", "b"]].to_numpy(), y=[1, 0, 1])
    assert read(content).fingerprint == read(LIBSVM).fingerprint


def test_numbers_are_pythons_doubles(read):
    rng = np.random.default_rng(0)
    texts = ["+.5", "1.", "1E+2", "5e-324", "9007199254740993", "0.1" + "0" * 30 + "1"]
    texts += [f"{v:.20e}" for v in rng.normal(size=300) * 10.0 ** rng.integers(-300, 300, 300)]
    data = read("y,x\n" + "".join(f"{text},{text}\n" for text in texts), target="y")
    assert data.values.tolist() == data.labels.tolist() == list(map(float, texts))


def test_words_as_labels(read, write):
    assert table(read("x,spam\n1,spam\n2,ham\n", target="spam")) == [[1, 1], [-1, 2]]
    iris = "x,kind\n1,a\n2,b\n3,c\n"
    assert read(iris, target="kind", positive=("c", "a")).labels.tolist() == [1, -1, 1]
    parts = (write("x,z,y\n1,2,dog\n", "a.csv"), write("y,Z,x\ncat,4,3\n", "b.csv"))
    assert table(load(Source(path=parts, target="y"))) == [[1, 1, 2], [-1, 3, 4]]


def test_rows_and_another_target_are_other_cache_entries(read):
    assert table(read(CSV + "x,y,z\n", target="b", rows=1)) == [[-2, 0.5, 1]]
    assert table(read(CSV + "x,y,z\n", target="a", rows=1)) == [[0.5, 1, -2]]


REFUSED = [
    ("a,y\n1,0\n\nred,1\n", "y", "line 4, column 'a' holds 'red'"),
    ('Title\na,y,"b\nc"\n1,0,2\n,,\n2,1,\n', "y", "line 6, column 'b\\nc' is empty"),
    ("a,y\n1,0\n2,\n", "y", "line 3, column 'y' is empty"),
    ("a,y\n1,0\n2,NA\n", "y", "line 3, column 'y' is NA"),
    ("a,y\n1,0\ninf,1\n", "y", "line 3, column 'a' is inf"),
    ("a,y\n1,0\n2,5,1\n", "y", "line 3: the table has 2 columns, separated by ',', but this"),
    ("a,,y\n1,2,0\n", "y", "column 2 has no name; name it, or add drop: [2]"),
    ("a,y,y\n1,2,0\n", "y", "2 columns named 'y'"),
    ("a;y;b,y,c\n1;2;3,4,5\n", "y", "line 1: both"),
    ("a\ty\n1,234\t0\n5\t1\n", "y", "line 2, column 'a' holds '1,234', where ','"),
    ("a;y\n1.234;0\n5;1\n", "y", "line 2, column 'a' holds '1.234', where '.'"),
    ("a;y\n0,5;0\n1.234;1\n", "y", "but line 3, column 'a' holds '1.234'"),
    ("a,label\n1,0\n", "lable", "no column 'lable' among 'a', 'label'; did you mean label?"),
    ("a,kind\n1,ham\n2,spam\n3,ham\n4,spam\n", "spam", "no column 'spam' among 'a', 'kind'"),
    ("2,spam\n3,ham\n4,spam\n", "spam", "no header"),
    ("a,y\n", "y", "has no rows"),
    ("", "y", "is empty"),
    ("1,0.5,0\n0,2.5,1\n", "0", "no header"),
    ("x,y\n1,a\n2,b\n3,c\n", "y", "'a', 'b', 'c'; list those that count as +1 under `positive`"),
    ("x,y\n1,a\n2,a\n", "y", "the only label is 'a'"),
    (LIBSVM, "y", "looks like LIBSVM"),
    (CSV, None, "'a', 'Größe', 'b'; name the column of labels with the dataset's key `target`"),
    ("My data\n" + GERMAN, None, "is a CSV or TSV table, with the columns 'a', "),
    ("3 4 5\n1,2 1:1\n0 2:1\n", None, "line 1: '3 4 5' looks like the counts"),
    (FRAME.to_parquet(), None, "'a', 'Größe', 'b'; name the column"),
    (FRAME.to_parquet()[:-20], "b", "cut off or damaged"),
    (FRAME.assign(a=[1, None, 2]).to_parquet(), "b", "row 1, column 'a' is empty"),
    (FRAME.assign(a=pd.Timestamp(0)).to_parquet(), "b", "column 'a' holds '1970-01-01"),
    (npz(X=np.eye(2), y=np.array([{}, {}])), None, "never unpickled"),
    (npz(format="csr", shape=[1, 1], data=[1]), None, "dump_svmlight_file(X, y, path)"),
    (workbook(), "y", "an Excel workbook (xlsx); save it as CSV"),
    (feather(), "y", "a Feather"),
    ("% note\n@RELATION a\n@attribute y real\n@data\n1,2\n3,4\n", "y", "an ARFF file"),
    ("% note\n@RELATION a\n@attribute y real\n@data\n1,2\n3,4\n", None, "an ARFF file"),
    ('{"a": 1, "y": 0}\n{"a": 2, "y": 1}\n', "y", "JSON Lines"),
    ('x,y\n1,yes\n2,"yes\n-2,no\n', "y", "line 3: a quote opens here"),
    ('x,y\n1,no\n2,"yes\n-2,no\n3,yes"\n4,no\n', "y", "line 3: a quote opens here"),
    ('1,"yes\n2,no\n3,yes\n', "last", "line 1: a quote opens here"),
    ("a,y\n1,5,0\n1,7,1\n3,5,1\n", "y", "line 2: the table has 2 columns"),
    ("1,0\n1,2,1\n3,5,1\n4,4,0\n", "last", "line 1: the table has 3 columns"),
    ("2019,2020,kind\n1,2,a\n3,4,b\n", "last", "header: true or header: false"),
    ("abc,1,0\n2,2,1\n5,3,0\n", "last", "header: true or header: false"),
    ("0,1,2\n3,4,1\n5,3,0\n", "last", "header: true or header: false"),
    ("sex,y\nm,y\nf,n\n", "last", "header: true or header: false"),
    ("#N/A,1,0\n2,2,1\n", "last", "line 1, column '1' holds '#N/A'"),
    ('x,y\n"$1,000",0\n"$1,000",1\n', "y", "'$1,000', which is no plain number"),
    ("1,2,0\n3,4,1\n", "4", "a column's number from 1 to 3, not '4'"),
    (
        FRAME.assign(b=pd.Categorical(["x", None, "z"])).to_parquet(),
        "b",
        "row 1, column 'b' is empty",
    ),
    (npz(data=np.eye(2)), None, "holds 'data', but needs X and y"),
    (npz(X=np.eye(2), y=[0, 1])[:-30], None, "cut off or damaged"),
]


@pytest.mark.parametrize(("content", "target", "words"), REFUSED, ids=[r[2][:30] for r in REFUSED])
def test_refusals(refusal, content, target, words):
    assert words in refusal(content, target=target)


def test_a_regression_refuses_words_even_from_the_cache(write):
    source = Source(path=(write("x,y\n1,a\n2,b\n"),), target="y")
    assert load(source, binary=True).classes == ("a", "b")
    with pytest.raises(InputError, match="numbers as targets, not the words 'a', 'b'"):
        load(source, binary=False)
