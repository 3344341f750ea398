"""How much room data takes, and the refusal of what will not fit."""

import functools
import logging

from asyncopt_cli.errors import InputError
from asyncopt_cli.system import machine


def matrix_bytes(n: float, nnz: float) -> int:
    """The size of a dataset's four arrays."""
    return int(12 * nnz + 16 * n + 8)


def readable(size: float) -> str:
    """A number of bytes in decimal units."""
    for unit in ("bytes", "kB", "MB", "GB"):
        if size < 999.5:
            return f"{size:.3g} {unit}"
        size /= 1000
    return f"{size:,.1f} TB"


@functools.lru_cache(maxsize=1)  # a reader asks again and again
def _warn_of_swapping(what: str) -> None:
    logging.getLogger("asyncopt").warning(
        "%s needs more memory than is free now, so the system may slow down to make room", what
    )


def require_memory(what: str, needed: float, fix: str, held: int = 0) -> None:
    """Refuse a job that needs more than there is. `held` is what it has allocated already."""
    available = machine.available_memory() + held
    if available < needed <= available + machine.reclaimable_memory():
        _warn_of_swapping(what)
    elif needed > available:
        raise InputError(
            f"{what} needs about {readable(needed)} of memory, "
            f"but {readable(available)} is available; {fix}"
        )
