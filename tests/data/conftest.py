import hashlib
import os

import pytest

from asyncopt_cli.data.load import load
from asyncopt_cli.data.remote import download
from asyncopt_cli.data.remote.catalogue import Entry, RemoteFile, catalogue
from asyncopt_cli.data.source import Source
from asyncopt_cli.errors import InputError
from tests.data.mirror import serving
from tests.data.tiny import PACKED


@pytest.fixture(autouse=True)
def data_folder(tmp_path, monkeypatch):
    """An empty data folder for each test."""
    monkeypatch.setenv("ASYNCOPT_DATA", str(tmp_path / "data"))
    return tmp_path / "data"


@pytest.fixture
def write(tmp_path):
    def write(content, name="rows.svm"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Load text or bytes as a file."""
    return lambda content, **keys: load(Source(path=(write(content),), **keys))


@pytest.fixture
def refusal(write, data_folder):
    """The message that refuses a file. It must name the file, and leave nothing behind."""

    def refusal(content, binary=True, **keys):
        path = write(content)
        with pytest.raises(InputError) as error:
            load(Source(path=(path,), **keys), binary)
        assert path.name in str(error.value)
        assert not [path for path in data_folder.rglob("*") if path.is_file()]
        return str(error.value)

    return refusal


@pytest.fixture
def mirror(monkeypatch):
    monkeypatch.setattr(download, "PAUSES", (0, 0, 0))
    for name in list(os.environ):
        if name.lower().endswith("_proxy") or name.startswith("SSL_CERT_"):
            monkeypatch.delenv(name)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with serving() as server:
        monkeypatch.setenv("ASYNCOPT_MIRROR", server.url)
        yield server


@pytest.fixture
def listed(monkeypatch, mirror):
    """Put a set called `tiny` in the catalogue, and its file on the mirror."""

    def listed(content=PACKED, md5=True, confirmed=False):
        checksum = hashlib.md5(content).hexdigest() if md5 else None
        entry = Entry("tiny", (RemoteFile("tiny.bz2", 400, 0.001, checksum, confirmed),), 8, 1, "")
        monkeypatch.setitem(catalogue(), "tiny", entry)
        mirror.files["tiny.bz2"] = content
        return entry

    return listed
