"""Say in one line why a method crashed, and where in its own file."""

import re
import traceback
from pathlib import Path

from numba.core.errors import NumbaError

from asyncopt_cli.errors import RunError

_STAGE = "Failed in nopython mode pipeline"
_COMMON_SLIPS = {
    r"Unknown attribute '(read|write|fetch)'": (
        "an update needs the methods read, write and fetch, and @compiled above its class"
    ),
    r"Only accept returning of array|NRT required": (
        "compiled code cannot allocate an array; make it beforehand, as a field of the update"
    ),
}


def explained(error: Exception, source: Path | None) -> str:
    """`source` is the method's file."""
    if isinstance(error, RunError):
        return str(error)
    if isinstance(error, NumbaError):
        return _not_compiled(re.sub(r"\x1b\[[\d;]*m", "", str(error)), source)
    lines = [
        f.lineno for f in traceback.extract_tb(error.__traceback__) if Path(f.filename) == source
    ]
    place = f"{source.name}, line {lines[-1]}: " if source and lines else ""
    return f"{place}{type(error).__name__}: {error}"


def _not_compiled(text: str, source: Path | None) -> str:
    """numba nests a report in its caller's, further indented, and ends each with its place."""
    place, indent = "", " *"
    slip = next((why for sign, why in _COMMON_SLIPS.items() if re.search(sign, text)), None)
    for found in re.finditer(r'^( *)File "(.*)", line (\d+)', text, re.M):
        if source and Path(found[2]).name == source.name:
            place, indent, text = (
                f"{source.name}, line {found[3]}: ",
                found[1],
                text[: found.start()],
            )
            break
    causes = re.findall(rf"{_STAGE}.*\n{indent}(\S.*)", text) or text.strip().splitlines()[:1]
    cause = re.sub(r"_asyncopt_\w+\(.*| found for signature:", "", "".join(causes[-1:]))
    return (
        f"{place}it does not compile: {slip or cause} (`asyncopt --verbose` shows numba's report)"
    )
