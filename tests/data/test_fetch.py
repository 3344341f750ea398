"""Downloads, against a loopback mirror."""

import bz2
import dataclasses
import gzip
import hashlib
import logging
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from asyncopt_cli.data.load import load
from asyncopt_cli.data.names import cost, is_local
from asyncopt_cli.data.remote.catalogue import catalogue
from asyncopt_cli.data.remote.fetch import fetch
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from tests.data.matrices import as_csr
from tests.data.tiny import PACKED, TEXT, refused

HALF = len(PACKED) // 2


def test_naming_a_set_fetches_it_once(listed, mirror):
    listed()
    reports = []
    assert (is_local("tiny"), cost(Source("tiny")).download_bytes) == (False, 1000)
    data = load(Source("Tiny"), True, lambda *report: reports.append(report))
    assert (data.name, data.n, data.d, data.synthetic) == ("tiny", 400, 8, False)
    assert ("Downloading tiny.bz2", len(PACKED), len(PACKED)) in reports
    assert (is_local("tiny"), cost(Source("tiny")).download_bytes) == (True, 0)
    assert load(Source("tiny", rows=10)).d == 8
    assert mirror.requests == [("/sets/tiny.bz2", None)]


@pytest.mark.parametrize(
    ("faults", "ranges", "last_request"),
    [
        ([500, 503, 429], True, ("/sets/tiny.bz2", None)),
        ([302], True, ("/moved/tiny.bz2", None)),
        (["cut"], True, ("/sets/tiny.bz2", f"bytes={HALF}-")),
        (["cut", 301], True, ("/moved/tiny.bz2", f"bytes={HALF}-")),
        (["cut"], False, ("/sets/tiny.bz2", f"bytes={HALF}-")),
    ],
)
def test_a_passing_fault_is_survived(listed, mirror, faults, ranges, last_request):
    entry = listed()
    mirror.faults, mirror.ranges = list(faults), ranges
    fetch(entry)
    assert entry.files[0].path.read_bytes() == PACKED
    assert mirror.requests[len(faults) :] == [last_request]


def test_cuts_are_survived_while_each_try_gets_further(listed, mirror):
    entry, mirror.faults = listed(), ["cut"] * 7
    fetch(entry)
    assert entry.files[0].path.read_bytes() == PACKED


@pytest.mark.parametrize(("status", "tries"), [(404, 1), (500, 4)])
def test_a_lasting_fault_gives_the_ways_out(listed, mirror, data_folder, status, tries):
    mirror.faults = [status] * 9
    message = refused(listed())
    for word in (str(status), f"{mirror.url}/tiny.bz2", str(data_folder / "tiny.bz2"), "tiny-like"):
        assert word in message
    assert len(mirror.requests) == tries


def test_offline_the_cost_comes_first_and_then_the_ways_out(monkeypatch, data_folder, caplog):
    monkeypatch.setenv("ASYNCOPT_MIRROR", "offline://nowhere")
    caplog.set_level(logging.INFO, "asyncopt")
    with pytest.raises(InputError, match=r"nowhere/rcv1_train.binary.bz2.*stand-in rcv1-like"):
        load(Source("rcv1"))
    assert "1.09 GB of disk (464 MB to download) and 624 MB of memory" in caplog.text


@pytest.mark.parametrize("address", [Path.as_uri, str], ids=["file", "folder"])
def test_a_folder_serves_as_the_mirror(listed, monkeypatch, tmp_path, address):
    entry, folder = listed(), tmp_path / "shared sets"
    folder.mkdir()
    monkeypatch.setenv("ASYNCOPT_MIRROR", address(folder))
    assert "the mirror's folder lacks it" in refused(entry)
    (folder / "tiny.bz2").write_bytes(PACKED[:HALF])
    assert "MD5" in refused(entry)
    (folder / "tiny.bz2").write_bytes(PACKED)
    assert (load(Source("tiny")).n, (folder / "tiny.bz2").read_bytes()) == (400, PACKED)


def idx(array):
    return bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">i4").tobytes() + array.tobytes()


def test_mnist_comes_with_its_test_rows(mirror, monkeypatch):
    rng, entry = np.random.default_rng(0), catalogue()["mnist"]
    images = rng.integers(0, 256, (9, 28, 28), np.uint8) * (rng.random((9, 28, 28)) < 0.2)
    digits = np.array([7, 0, 3, 7, 3, 0, 3, 3, 7], np.uint8)
    files = []
    for file, array in zip(
        entry.downloads, (images[:6], digits[:6], images[6:], digits[6:]), strict=True
    ):
        mirror.files[file.name] = gzip.compress(idx(array))
        files.append(dataclasses.replace(file, md5=hashlib.md5(idx(array)).hexdigest()))
    assert "like" not in refused(entry)  # these are not the real files, and nothing stands in
    for name in ("mnist", "mnist-centred"):
        own = dataclasses.replace(catalogue()[name], files=tuple(files[:2]), test=tuple(files[2:]))
        monkeypatch.setitem(catalogue(), name, own)
    data, pixels = load(Source("mnist"), classes=True), images.reshape(9, 784) / 255
    assert (data.classes, data.test.labels.tolist()) == ((0, 3, 7), [1, 1, 2])
    assert np.array_equal(np.vstack([as_csr(d).toarray() for d in (data, data.test)]), pixels)
    centred = load(Source("mnist-centred", positive=(7,)), binary=True).test
    np.testing.assert_allclose(as_csr(centred).toarray(), (pixels[6:] - 0.1307) / 0.3081)
    assert load(Source("mnist", holdout=0.3)).test.n == 2


def test_mnists_checksums_are_those_of_the_real_images(real_data):
    with np.load(real_data / "mnist_test.npz") as real:
        arrays = real["X"].reshape(-1, 28, 28), real["y"].astype(np.uint8)
    for file, array in zip(catalogue()["mnist"].test, arrays, strict=True):
        assert hashlib.md5(idx(array)).hexdigest() == file.md5


def test_a_later_command_resumes(listed, mirror):
    entry, mirror.faults = listed(), ["cut", 404]
    refused(entry)
    fetch(entry)
    assert mirror.requests[2:] == [("/sets/tiny.bz2", f"bytes={HALF}-")]
    assert entry.files[0].path.read_bytes() == PACKED


@pytest.mark.parametrize("left", [PACKED, PACKED + b"more", b"another version"], ids=len)
def test_whatever_an_earlier_download_left(listed, data_folder, left):
    data_folder.mkdir()
    (data_folder / "tiny.bz2.partial").write_bytes(left)
    fetch(listed())
    assert (data_folder / "tiny.bz2").read_bytes() == PACKED


def test_changed_bytes_are_refused_until_accepted(listed, mirror):
    entry = listed()
    mirror.files["tiny.bz2"] = bz2.compress(TEXT + b"1 9:1\n")
    message = refused(entry)
    assert all(word in message for word in ("MD5", "changed upstream", "tiny --accept-changed"))
    fetch(entry, accept_changed=True)
    data = load(Source("tiny"))
    assert (data.n, data.d, len(mirror.requests)) == (401, 9, 1)


def test_a_confirmed_checksum_cannot_be_waived(listed, mirror, data_folder):
    entry = listed(confirmed=True)
    mirror.files["tiny.bz2"] = b"<html>Moved</html>"
    assert "upstream" not in refused(entry, accept_changed=True)
    assert not list(data_folder.glob("tiny*"))


@pytest.mark.parametrize(
    ("content", "words"), [(TEXT, "rows, not 400"), (PACKED, "cut off")], ids=["plain", "packed"]
)
def test_without_a_checksum_half_a_file_is_still_refused(listed, mirror, content, words):
    mirror.faults = ["cut, with no length"]
    assert words in refused(listed(content, md5=False))


def test_a_file_placed_by_hand_is_checked_and_never_deleted(listed, mirror, data_folder):
    entry = listed(confirmed=True)
    data_folder.mkdir()
    entry.files[0].path.write_bytes(PACKED)
    assert load(Source("tiny")).n == 400
    entry.files[0].path.write_bytes(PACKED[:HALF])
    with pytest.raises(InputError, match="MD5"):
        load(Source("tiny"))
    assert (entry.files[0].path.read_bytes(), mirror.requests) == (PACKED[:HALF], [])


def test_a_folder_that_cannot_be_written_is_reported(listed, data_folder):
    data_folder.write_text("a file in the way")
    assert "set ASYNCOPT_DATA" in refused(listed())


def test_processes_at_once_share_one_download(mirror, data_folder):
    mirror.files["a9a"] = b"1 1:1\n" * 32_561
    script = (
        "from asyncopt_cli.data.remote import catalogue as c, fetch as f\n"
        "f.fetch(c.catalogue()['a9a'])"
    )
    processes = [subprocess.Popen([sys.executable, "-c", script]) for _ in range(3)]
    assert [process.wait() for process in processes] == [0, 0, 0]
    assert len(mirror.requests) == 1
    assert (data_folder / "a9a").read_bytes() == mirror.files["a9a"]


def test_a_real_file_with_too_few_rows(mirror, real_data):
    mirror.files["a9a"] = (real_data / "format/a9a_truncated_tail.txt").read_bytes()
    assert "rows, not 32,561" in refused(catalogue()["a9a"])


def test_dense_a9a_comes_from_the_real_one(mirror, real_data):
    mirror.files["a9a"] = (real_data / "a9a").read_bytes()
    plain, dense = load(Source("a9a", rows=300)), load(Source("a9a-dense", rows=300))
    assert (dense.nnz, dense.synthetic) == (300 * 123, False)
    assert np.array_equal(as_csr(dense).toarray(), as_csr(plain).toarray() + 0.001)
