"""The disk cache of compiled kernels.

numba's own cache misses edits to a helper in another module, and two processes that compile
different signatures at once can swap their entries. This one keeps a file per signature, named by
a hash of all the source that went into it, a user's helper files included.
"""

import contextlib
import functools
import hashlib
import logging
import math
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba
from numba.core import caching, compiler, serialize
from numba.core.runtime import rtsys

from asyncopt_cli.lowlevel.sources import module_file, source_hash
from asyncopt_cli.system.paths import kernel_folder
from asyncopt_cli.system.sealed import read_sealed, write_sealed

UNSAVED = "_unsaved_"  # marks the name of a compiled class that has no source file to hash
_REMINDER = 10.0  # seconds between two messages that compiling goes on

log = logging.getLogger("asyncopt")
_announced = -math.inf


def _announce_compiling() -> None:
    global _announced
    if time.monotonic() - _announced >= _REMINDER:
        first, _announced = _announced == -math.inf, time.monotonic()
        log.info("Compiling kernels on their first use" if first else "Compiling more kernels")


@functools.cache
def _warn_uncached(folder: Path, cause: str | None) -> None:
    log.warning(
        "Compiled kernels cannot be kept in %s (%s), so every start compiles them again. "
        "Set NUMBA_CACHE_DIR to a folder that you can write to",
        folder,
        cause,
    )


def _arguments(signature: Any) -> tuple[Any, ...]:
    return tuple(getattr(signature, "args", signature))


class KernelCache(caching.NullCache):  # type: ignore[misc]
    """Stands in for a dispatcher's cache. An entry that cannot be read or written is compiled."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._name = function.__qualname__
        self._module = function.__module__
        self._source = source_hash(self._module, "asyncopt_cli.lowlevel.jit")

    def _path(self, signature: Any, codegen: Any) -> Path | None:
        # The name of a compiled class holds the hash of its own source: see `jit.compiled`.
        arguments = str(_arguments(signature))
        if UNSAVED in arguments or not module_file(self._module):
            return None
        toolchain = (
            numba.__version__,
            sys.version,
            codegen.magic_tuple(),
            numba.config.BOUNDSCHECK,
        )
        key = repr((self._module, self._source, arguments, toolchain))
        return kernel_folder() / f"{self._name}-{hashlib.sha256(key.encode()).hexdigest()[:24]}.bin"

    def load_overload(self, signature: Any, context: Any) -> Any:
        path = self._path(signature, context.codegen())
        payload = read_sealed(path) if path else None
        if payload is not None:
            with contextlib.suppress(Exception):
                rtsys.initialize(context)  # numba refreshes all its registries here, in 0.5 s
                result = compiler.CompileResult._rebuild(context, *pickle.loads(payload))
                # Classes are stored by name, and two users' helpers may share one.
                if result.signature.args == _arguments(signature):
                    return result
        _announce_compiling()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        path = self._path(signature, result.codegen)
        if not path or result.library.has_dynamic_globals:
            return
        if error := write_sealed(path, serialize.dumps(result._reduce())):
            _warn_uncached(path.parent, error.strerror)
