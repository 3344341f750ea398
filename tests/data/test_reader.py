"""Files as people have them, and what each must give."""

import bz2
import gzip
import io
import lzma
import os
import tarfile
import zipfile

import numpy as np
import pytest

from asyncopt_cli.data import source
from asyncopt_cli.data.libsvm import reader as libsvm
from asyncopt_cli.data.load import load
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from asyncopt_cli.problem.problem import Problem
from asyncopt_cli.system import machine
from tests.data.matrices import table

CLEAN = "1 1:0.5 3:2\n-1 2:-1.25\n1 1:4 2:1e-3\n"
ROWS = [[1, 0.5, 0, 2], [-1, 0, -1.25, 0], [1, 4, 0.001, 0]]
MANY = "".join(f"{i % 2} {i % 7 + 1}:{i + 1}\n" for i in range(5000)).encode()


def tar(text, mode="w", names=("set/rows",)):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode=mode) as archive:
        for name in names:
            entry = tarfile.TarInfo(name)
            entry.size = len(text)
            archive.addfile(entry, io.BytesIO(text))
    return buffer.getvalue()


def zipped(text, names=("set/rows",)):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name in names:
            archive.writestr(name, text)
    return buffer.getvalue()


PACKINGS = {
    "gzip": gzip.compress,
    "bzip2": bz2.compress,
    "xz": lzma.compress,
    "gzip streams": lambda text: gzip.compress(text[:7]) + gzip.compress(text[7:]),
    "bzip2 streams": lambda text: bz2.compress(text[:7]) + bz2.compress(text[7:]),
    "padded xz streams": lambda text: lzma.compress(text[:7]) + bytes(4) + lzma.compress(text[7:]),
    "tar.gz": lambda text: tar(text, "w:gz"),
    "tar.xz with a readme": lambda text: tar(text, "w:xz", ["README.txt", "rows"]),
    "zip from a Mac": lambda text: zipped(text, ["rows", "__MACOSX/._rows"]),
    "bzip2 in a zip": lambda text: zipped(bz2.compress(text)),
}


@pytest.mark.parametrize("packing", [*PACKINGS.values(), tar], ids=[*PACKINGS, "tar"])
def test_packed_files_go_by_their_first_bytes(write, packing):
    packed = load(Source(path=(write(packing(CLEAN.encode()), "wrong.txt"),)))
    plain = load(Source(path=(write(CLEAN, "wrong.gz"),)))
    assert table(packed) == ROWS
    assert packed.fingerprint == plain.fingerprint


@pytest.mark.parametrize("packing", PACKINGS.values(), ids=PACKINGS)
@pytest.mark.parametrize("lost", [3, 900])
def test_a_cut_off_file_is_refused(refusal, packing, lost):
    assert "cut off or damaged" in refusal(packing(MANY)[:-lost])


def test_a_cut_off_tar_is_refused(refusal):
    assert "cut off or damaged" in refusal(tar(MANY)[:20_000])


def test_a_damaged_later_stream_is_not_dropped(refusal):
    stream = bz2.compress(CLEAN.encode())
    assert "cut off or damaged" in refusal(stream + b"X" + stream[1:])


def test_archives_are_never_unpacked_to_paths(read, tmp_path):
    assert table(read(tar(CLEAN.encode(), names=[str(tmp_path / "unpacked")]))) == ROWS
    assert not (tmp_path / "unpacked").exists()


@pytest.mark.parametrize("archive", [tar, zipped])
def test_an_archive_must_hold_one_data_file(refusal, archive):
    assert "('train', 'test')" in refusal(archive(CLEAN.encode(), names=["train", "test"]))
    assert "no data file" in refusal(archive(b"words", names=["README"]))


def test_a_named_member_is_taken_from_an_archive(write):
    path = write(tar(CLEAN.encode(), "w:xz", ["set/test", "set/train"]))
    assert table(libsvm.read_libsvm(Source(path=(path,)), members=["set/train"])) == ROWS


SPELLINGS = {
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "byte-order mark": "\ufeff" + CLEAN,
    "a mark on every line": "\ufeff" + CLEAN.replace("\n", "\n\ufeff"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 big-endian": ("\ufeff" + CLEAN).encode("utf-16-be"),
    "UTF-16 unmarked": CLEAN.encode("utf-16-le"),
    "UTF-16 in gzip": gzip.compress(CLEAN.encode("utf-16")),
    "UTF-32": CLEAN.encode("utf-32"),
    "tabs": CLEAN.replace(" ", "\t"),
    "runs of spaces": "  " + CLEAN.replace(" ", "   ").replace("\n", " \n "),
    "no-break spaces": CLEAN.replace(" ", "\xa0"),
    "blank lines": "\n" + CLEAN.replace("\n", "\n\n \t\n"),
    "no final newline": CLEAN.strip(),
    "Ctrl-Z": CLEAN + "\x1a",
    "Latin-1 comments": ("# café\n" + CLEAN.replace("\n", " # 9:9 é\x85\n")).encode("latin-1"),
    "Shift JIS comments": CLEAN.replace("\n", "#表示\n").encode("shift-jis"),
    "unsorted": "1 3:2 1:0.5\n-1 2:-1.25\n1 2:1e-3 1:4\n",
    "qid": CLEAN.replace("1 1:", "1 qid:72048431380967004 1:"),
    "signs and zeros": "+1 +1:+.5 003:2.\n-1.0 1:0 2:-125E-2 3:-0.0\n1e0 1:4 2:0.001 3:1e-999\n",
}


@pytest.mark.parametrize("content", SPELLINGS.values(), ids=SPELLINGS)
def test_spelling_changes_nothing(read, content):
    assert table(read(content)) == ROWS


@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("size", [1, 2, 5, 13])
def test_blocks_may_be_cut_anywhere(monkeypatch, read, refusal, end, size):
    def small_chunks(file, member):
        return iter(lambda: file.read(size), b"")

    monkeypatch.setattr(libsvm, "text_chunks", small_chunks)
    assert "line 6:" in refusal((CLEAN + "\n# note\nbad\n").replace("\n", end))
    assert table(read(CLEAN.replace("\n", end))) == ROWS


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("1 3:1 3:2", ["index 3 is repeated"]),
        ("1 3:0 1:1 3:2", ["index 3 is repeated"]),
        ("1:0.5 3:1", ["'1:0.5'", "row weights", "not supported"]),
        ("1 2:nan", ["'2:nan'", "not finite"]),
        ("1 2:-inf", ["'2:-inf'", "not finite"]),
        ("NaN 2:1", ["'NaN'", "not finite"]),
        ("1 2:1e999", ["'2:1e999'", "too large"]),
        ("1 2:0,5", ["'2:0,5'", "decimal comma"]),
        ("1 1:6e-0114:8", ["'1:6e-0114:8'", "missing"]),
        ("1 -1:1", ["'-1:1'", "negative"]),
        ("1 2.5:1", ["'2.5:1'", "whole number"]),
        ("1 2:", ["'2:'", "not a number"]),
        ("1 2:1_000", ["'2:1_000'", "not a number"]),
        ("1 2:1 7", ["'7'", "not index:value"]),
        ("python 2:2.5", ["'python'", "not a number"]),
        ("1,15,16 2:1", ["'1,15,16'", "several labels", "`positive`"]),
        ("1 4294967297:1", ["'4294967297:1'", "limit of 2,147,483,647"]),
        ("1 2147483648:1", ["limit of 2,147,483,647"]),
        ("1 18446744073709551617:1", ["limit of 2,147,483,647"]),
        pytest.param(f"1 {'9' * 5000}:1", ["limit of 2,147,483,647"], id="5000 digits"),
    ],
)
def test_a_bad_line_is_refused_with_its_token(refusal, line, words):
    message = refusal(f"{CLEAN}\n{line}\n{CLEAN}")
    assert all(word in message for word in ["line 5:", *words]), message


@pytest.mark.parametrize(
    ("content", "looks"),
    [
        ("label,x,y\n1,0.5,2\n", "CSV"),
        ("1,0.5,2\n0,1,3\n", "CSV"),
        ("1;0,5;2\n", "CSV"),
        ("1\t0.5\t2\n", "TSV"),
        ("1\n-1\n", "no index:value entries"),
        ("-1 |f 9:0.06 14:0.03\n", "Vowpal Wabbit"),
        ("<!DOCTYPE html>\n<title>404</title>\n", "HTML"),
        ("version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12\n", "Git LFS"),
        ('{"x": [1, 2]}\n', "JSON"),
        (b"\x93NUMPY\x01\x00", "NumPy"),
        (b"\x28\xb5\x2f\xfd\x00", "Zstandard"),
        (b"\x80\x04\x95\x00\x00\x07", "binary data"),
        ("", "empty"),
        ("# nothing\n\n", "empty"),
        (gzip.compress(b"", mtime=0), "empty"),
    ],
)
def test_another_format_is_named(refusal, content, looks):
    assert looks in refusal(content)


def test_an_index_0_anywhere_makes_the_whole_set_zero_based(write):
    paths = write("1 1:5\n", "a"), write("-1 2:7\n1 0:0\n", "b")
    both, first = load(Source(path=paths)), load(Source(path=paths[:1]))
    assert (table(both), both.zero_based) == ([[1, 0, 5, 0], [-1, 0, 0, 7], [1, 0, 0, 0]], True)
    assert (table(first), first.zero_based) == ([[1, 5]], False)
    assert load(Source(path=paths)).zero_based  # from the cache


def test_zero_based_overrides_the_guess(read, refusal):
    assert "line 2: there is an index 0" in refusal("1 1:5\n-1 0:1\n", zero_based=False)
    assert table(read("1 1:5\n", zero_based=True)) == [[1, 0, 5]]


def test_a_fault_in_a_later_file_names_that_file(write):
    with pytest.raises(InputError, match="second, line 2"):
        load(Source(path=(write(CLEAN, "first"), write("1 1:1\n1 x\n", "second"))))


def test_empty_rows_count_and_unused_columns_get_no_weight(read):
    data = read("1\n-1 2:0 4:3\n1 6:0\n")
    assert (data.n, data.d, data.nnz) == (3, 6, 1)
    assert Problem(data).expand(np.array([7.0])).tolist() == [0, 0, 0, 7, 0, 0]


@pytest.mark.parametrize(("low", "high"), [("-1", "+1"), ("0", "1"), ("1", "2"), ("-1.0", "1.0")])
def test_the_larger_label_is_the_positive_class(write, low, high):
    data = load(Source(path=(write(f"{high} 1:1\n{low} 1:2\n"),)), binary=True)
    assert Problem(data).labels.tolist() == [1, -1]


def test_the_logistic_loss_needs_two_classes(refusal):
    assert all(word in refusal("1 1:1\n1 1:2\n") for word in ("only label is 1", "`positive`"))
    message = refusal("1 1:1\n2 1:1\n1 1:1\n3 1:1\n4 1:1\n")
    assert all(word in message for word in ("line 4", "1, 2, 3, 4", "`positive`"))
    assert "no row has a label" in refusal(CLEAN, positive=(7,))


def test_cached_classes_are_checked_again(write):
    three = Source(path=(write("1 1:1\n2 1:1\n3 1:1\n"),))
    assert load(three).labels.tolist() == [1, 2, 3]
    with pytest.raises(InputError, match="1, 2, 3"):
        load(three, binary=True)


def test_positive_chooses_among_classes_and_label_lists(read):
    data = read("1 1:1\n2 1:1\n3,1 1:1\n3,4 1:1\n 1:1\n4,2.0,9\xa01:1\n", positive=(2, 1))
    assert data.labels.tolist() == [1, 1, 1, -1, -1, 1]


def test_rows_reads_no_further_than_it_must(read, caplog):
    assert table(read(CLEAN + "1 0:1 99:1\nbad\n", rows=2)) == ROWS[:2]
    assert table(read(CLEAN, rows=10)) == ROWS
    assert "only 3 rows" in caplog.text


def test_features_sets_the_width(read, refusal):
    assert "line 1: index 3 does not fit in features: 2" in refusal(CLEAN, features=2)
    assert table(read(CLEAN, features=4)) == [[*row, 0] for row in ROWS]


def test_the_highest_index_is_read_exactly(write):
    data = libsvm.read_libsvm(Source(path=(write("1 2147483647:1\n"),)))
    assert (data.d, data.indices.tolist()) == (2**31 - 1, [2**31 - 2])


def test_a_line_has_a_length_limit(monkeypatch, refusal, read):
    long_line = "1 " + " ".join(f"{j}:1" for j in range(1, 400_000))
    with monkeypatch.context() as patch:
        patch.setattr(source, "MAX_LINE_BYTES", 10**6)
        assert "line 4: the line is longer than the limit of 1 MB" in refusal(CLEAN + long_line)
    assert read(CLEAN + long_line).nnz == 5 + 399_999


def test_row_pointers_pass_32_bits(write):
    path = write(CLEAN)
    reader = libsvm._Reader(Source(path=(path,)), False, source.silent)
    reader.indptr[0] = 2**32 - 1  # as if that many entries had been read already
    reader.read(path, None)
    assert (reader.indptr - (2**32 - 1)).tolist() == [0, 2, 3, 5]


def test_what_will_not_fit_is_refused_early_with_its_size(monkeypatch, write):
    monkeypatch.setattr(libsvm, "_CHECK_EVERY", 1)
    monkeypatch.setattr(libsvm, "_MAX_PARSERS", 1)
    monkeypatch.setattr(machine, "available_memory", lambda: 10**6)
    path, seen = write(b"1 1:1 2:1 3:1 4:1\n" * 10**6), []
    with pytest.raises(InputError, match=r"needs about \d\d\.?\d? MB of memory"):
        load(Source(path=(path,)), progress=lambda *report: seen.append(report))
    assert not seen


def test_paths_that_are_not_files(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for name, words in [("absent", "does not exist"), ("", "is a folder"), ("pipe", "is a pipe")]:
        with pytest.raises(InputError, match=words):
            load(Source(path=(tmp_path / name,)))
