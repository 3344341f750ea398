"""The disk cache of reference solves: vectors of doubles, each behind its checksum."""

import contextlib
import hashlib
import os
import uuid
from collections.abc import Callable

import numpy as np

from asyncopt_cli.arrays import Floats
from asyncopt_cli.paths import data_folder

# Raise this when the solver's answers change.
VERSION = 2


def cached(key: str, compute: Callable[[], Floats]) -> Floats:
    """The stored vector. A missing or damaged one is computed, and stored if the folder allows."""
    path = data_folder() / "optima" / f"{key}-v{VERSION}.bin"

    def checksum(payload: bytes) -> bytes:
        digest = hashlib.sha256(path.name.encode())
        digest.update(payload)
        return digest.digest()

    with contextlib.suppress(OSError), path.open("rb") as file:
        expected, payload = file.read(32), file.read()
        if checksum(payload) == expected:
            return np.frombuffer(payload, "<f8").astype(np.float64)

    vector = compute()
    payload = vector.astype("<f8").tobytes()
    draft = path.with_suffix(f".{uuid.uuid4().hex}.tmp")
    with contextlib.suppress(OSError):
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            draft.write_bytes(checksum(payload) + payload)
            os.replace(draft, path)
        finally:
            draft.unlink(missing_ok=True)
    return vector
