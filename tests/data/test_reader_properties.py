"""The compiled reader against Python's `float`, the plain-Python grammar, and scikit-learn."""

import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from sklearn.datasets import load_svmlight_file

from asyncopt_cli.data.libsvm import scan
from asyncopt_cli.data.libsvm.lines import parse_line
from asyncopt_cli.data.libsvm.reader import read_libsvm
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from tests.data.matrices import as_csr

FORMATS = ["{!r}", "{:.17g}", "{:.18e}", "{:+.6f}", "{:.7E}", "{:.25g}", "{:.40e}"]


def assert_read_as_python_does(tokens):
    block = scan.parse_block("".join(f"{token}\n" for token in tokens).encode(), False)
    assert (block.fault, block.n) == (None, len(tokens))
    expected = np.array([float(token) for token in tokens])
    wrong = np.flatnonzero(block.rows.labels.view(np.uint64) != expected.view(np.uint64))
    assert [tokens[k] for k in wrong] == []


def random_doubles(count, seed):
    doubles = np.random.default_rng(seed).integers(0, 2**64, count, np.uint64).view(np.float64)
    return doubles[abs(doubles) < 1e308].tolist()


def test_known_hard_numbers():
    hard = """1e-3 +.5 1. 1E+2 -0 0e999 1e23 8.41e21 9007199254740993 9007199254740992.5 1e-400
        9007199254740993.00000000000000000000001 2.2250738585072011e-308 4.9e-324
        2.4703282292062328e-324
        1.7976931348623157e308 999999999999999999999 1e0000000000001 1e-99999999999999999999"""
    assert_read_as_python_does(
        [*hard.split(), "0." + "0" * 400 + "1e401", "1" + "0" * 400 + "e-400"]
    )


@pytest.mark.parametrize("form", FORMATS)
def test_printed_doubles(form):
    ordinary = np.random.default_rng(0).lognormal(0, 5, 10_000).tolist()
    assert_read_as_python_does([form.format(x) for x in random_doubles(10_000, 1) + ordinary])


@pytest.mark.parametrize("digits", [16, 17, 18, 19, 20, 24, 28, 32, 60, 800])
def test_numbers_next_to_a_tie(digits):
    with localcontext(prec=1200):
        doubles = random_doubles(1500, digits)
        ties = [(Decimal(x) + Decimal(math.nextafter(x, 0))) / 2 for x in doubles]
        assert_read_as_python_does([f"{tie:.{digits - 1}e}" for tie in ties])


def test_ordinary_files_never_leave_the_kernel(monkeypatch):
    monkeypatch.setattr(scan, "parse_line", None)
    values = np.random.default_rng(2).lognormal(0, 3, 1000).tolist()
    text = "".join(f"1,2 qid:3 9:{form.format(x)} 2:0\t# c\r\n" for x in values for form in FORMATS)
    assert scan.parse_block(text.encode(), True).n == len(values) * len(FORMATS)


@pytest.mark.parametrize("lists", [False, True])
def test_the_kernel_agrees_with_the_grammar_on_damaged_lines(lists):
    rng, accepted = np.random.default_rng(3), 0
    for _ in range(4000):
        line = list("1 qid:4 3:2.5e-1 12:-7 2:.5 # x")
        for _ in range(rng.integers(1, 4)):
            at = rng.integers(len(line))
            line[at : at + rng.integers(3)] = rng.choice(["", *"0123 \t:.,+-eE#q"])
        text = "".join(line).encode()
        block = scan.parse_block(text + b"\n", lists)
        try:
            row = parse_line(text, lists)
        except InputError:
            assert block.fault, text
            continue
        assert (block.fault, block.n) == (None, row is not None), text
        if row:
            rows, accepted = block.rows, accepted + 1
            found = list(zip(rows.indices[: rows.indptr[1]], rows.values, strict=False))
            assert found == sorted(entry for entry in row[1].items() if entry[1]), text
            assert block.lists.get(0, rows.labels[0]) == row[0], text
    assert 400 < accepted < 3600


numbers = st.builds(str.format, st.sampled_from(FORMATS), st.floats(-1e300, 1e300))
rows = st.tuples(numbers, st.dictionaries(st.integers(0, 60), numbers, max_size=20))


@settings(max_examples=80, suppress_health_check=list(HealthCheck))
@given(
    rows=st.lists(rows, max_size=8),
    gap=st.sampled_from([" ", "\t", "  "]),
    end=st.sampled_from(["\n", "\r\n", " \n\n", " # note\n"]),
)
def test_valid_files_read_as_in_scikit_learn(write, rows, gap, end):
    def text(order):
        return "".join(
            gap.join([label, *(f"{j}:{entries[j]}" for j in order(entries))]) + end
            for label, entries in [*rows, ("1", {5: "1"})]
        )

    expected, labels = load_svmlight_file(write(text(sorted)))
    data = read_libsvm(Source(path=(write(text(list)),)))
    assert np.array_equal(as_csr(data).toarray(), expected.toarray())
    assert np.array_equal(data.labels, labels)
