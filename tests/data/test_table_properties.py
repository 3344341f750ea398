"""Random frames, in the ways that pandas and NumPy write them, are read right or refused."""

import csv
import io

import numpy as np
import pandas as pd
import pytest

from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from tests.data.matrices import as_csr

NAMES = ["age", "t", "T", "net weight", "größe", "a,b", "x;z", 'say "a"', "V1", "2020"]
WORDS = ["red", "dark blue", "a, b", 'a "q"', "é", "x;y", "#f00", "two\nlines", "p|q"]
CAUSES = ("could mark decimals or thousands", "needs another separator", "header: true or header")


def pick(rng, *choices):
    return choices[rng.integers(len(choices))]


def random_frame(rng, numeric):
    n = int(rng.integers(8, 30))

    def words():
        return rng.permutation(np.resize(rng.choice(WORDS, 3, replace=False), n))

    kinds = [
        lambda: rng.normal(size=n) * 10.0 ** rng.integers(-6, 7),
        lambda: rng.integers(-3, 2000, n),
        lambda: rng.normal(size=n).round(3),
        lambda: np.where(np.arange(n) == rng.integers(n), np.nan, rng.random(n)),
        lambda: rng.random(n) < 0.5,
        words,
    ]
    names = rng.choice(NAMES[:3] + NAMES[8:] if numeric else NAMES, rng.integers(1, 5), False)
    frame = pd.DataFrame({str(name): pick(rng, *kinds[: 4 if numeric else 6])() for name in names})
    labels = pick(rng, [0, 1], [-1.0, 1.0], *[["ham", "spam"]] * (not numeric))
    frame.insert(int(rng.integers(len(names) + 1)), "y", rng.permutation(np.resize(labels, n)))
    return frame


def by_pandas(rng, frame):
    separator, header = pick(rng, *",,,;\t| "), rng.random() < 0.8
    options = {"sep": separator, "header": header, "index": header and rng.random() < 0.5}
    options["decimal"] = pick(rng, ".", ",") if separator in ";\t" else "."
    options["quoting"] = pick(rng, csv.QUOTE_MINIMAL, csv.QUOTE_NONNUMERIC, csv.QUOTE_ALL)
    options["na_rep"] = pick(rng, "", "NA", "NaN", "?")
    options["float_format"] = pick(rng, None, "%.17g", "%.17e")
    options["lineterminator"] = pick(rng, "\n", "\r\n")
    options["encoding"] = pick(rng, "utf-8", "utf-8", "utf-8-sig", "utf-16", "latin-1")
    options["compression"] = pick(rng, None, None, "gzip")
    frame.to_csv(content := io.BytesIO(), **options)
    return content.getvalue(), header


def by_numpy(rng, frame):
    separator, header = pick(rng, *" ,\t;"), rng.random() < 0.6
    options = {"header": separator.join(frame.columns) * header, "comments": pick(rng, "# ", "")}
    form = pick(rng, "%.18e", "%.17g", "%26.17g")
    np.savetxt(content := io.BytesIO(), frame.to_numpy(float), form, separator, **options)
    return content.getvalue(), header


def as_parquet(rng, frame):
    texts = frame.select_dtypes(exclude=["number", "bool"]).columns
    frame = pick(rng, frame, frame.astype(dict.fromkeys(texts, "category")))
    return frame.set_axis(rng.permutation(len(frame))).to_parquet(), True


def expected(frame):
    columns = [
        c.astype(float).fillna(c.mean()) if c.dtype.kind in "bif" else pd.get_dummies(c)
        for _, c in frame.drop(columns="y").items()
    ]
    return np.column_stack(columns).astype(float), frame["y"] == frame["y"].max()


@pytest.mark.parametrize(("writer", "count"), [(by_pandas, 200), (by_numpy, 60), (as_parquet, 20)])
def test_a_frame_is_read_as_it_is_or_refused_with_the_cause(write, writer, count):
    refused = 0
    for seed in range(count):
        rng = np.random.default_rng(seed)
        frame = random_frame(rng, numeric=writer is by_numpy)
        content, header = writer(rng, frame)
        target = "y" if header else str(list(frame.columns).index("y") + 1)
        try:
            data = load(Source(path=(write(content),), target=target, missing="mean"), True)
        except InputError as error:
            if not any(cause in str(error) for cause in CAUSES):
                raise AssertionError(f"seed {seed}") from error
            refused += 1
            continue
        X, y = expected(frame)
        np.testing.assert_allclose(as_csr(data).toarray(), X, 1e-14, err_msg=f"seed {seed}")
        assert np.array_equal(data.labels > 0, y), seed
    assert refused <= count / 10
