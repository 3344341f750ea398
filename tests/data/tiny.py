"""A small set to download."""

import bz2

import pytest

from asyncopt_cli.data.names import is_local
from asyncopt_cli.data.remote.fetch import fetch
from asyncopt_cli.errors import InputError

TEXT = "".join(f"{i % 2} {i % 5 + 1}:{i + 1}\n" for i in range(400)).encode()
PACKED = bz2.compress(TEXT)


def refused(entry, **keys):
    with pytest.raises(InputError) as error:
        fetch(entry, **keys)
    assert not is_local(entry.name)
    return str(error.value)
