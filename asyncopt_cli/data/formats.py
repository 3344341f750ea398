"""Tell what a file holds from its first bytes, and name the formats that are not read."""

import contextlib
import re
import zlib
from pathlib import Path
from typing import Literal

_HEAD_BYTES = 4096
_CONVERT = "save it as CSV or parquet"

_BINARY = {
    b"\x28\xb5\x2f\xfd": "a Zstandard file; decompress it first",
    b"\x04\x22\x4d\x18": "an LZ4 file; decompress it first",
    b"7z\xbc\xaf": "a 7-Zip archive; extract it first",
    b"Rar!": "a RAR archive; extract it first",
    b"PK\x03\x04": "a zip archive inside another file; extract it first",
    b"PAR1": "a Parquet table inside another file; extract it first",
    b"\x93NUMPY": "a single NumPy array; save X and y with numpy.savez(path, X=X, y=y)",
    b"\x89HDF": f"an HDF5 file; {_CONVERT}",
    b"MATLAB": f"a MATLAB file; {_CONVERT}",
    b"ARROW1": f"a Feather (Arrow IPC) file; {_CONVERT}",
    b"FEA1\0": f"a Feather file; {_CONVERT}",
    b"\xd0\xcf\x11\xe0": f"an Excel workbook (xls); {_CONVERT}",
    b"SQLite format": f"an SQLite database; {_CONVERT}",
    b"<stata_dta>": f"a Stata file; {_CONVERT}",
    b"RDX3\n": f"an R data file; {_CONVERT}",
    b"X\n\0\0\0": f"an R data file; {_CONVERT}",
}
_ZIPPED = {  # by a member that each must have
    "xl/workbook.xml": f"an Excel workbook (xlsx); {_CONVERT}",
    "META-INF/manifest.xml": f"an OpenDocument file; {_CONVERT}",
}
_TEXT = (  # tried in order
    (r"^[^\n]*[\x00-\x08\x0e-\x19]", "binary data"),
    (r"^version https://git-lfs", "a Git LFS pointer (`git lfs pull` fetches the file itself)"),
    (r"(?i)^<([!?]|html|head|body|title|h1)", "an HTML page, such as a server's error page"),
    (r"^%%MatrixMarket", "a Matrix Market file"),
    (r"(?i)^(\s*%.*\n)*\s*@(relation|attribute)\s", "an ARFF file"),
    (r'^(\{\s*"|\[\s*[\[{]|\[\s*[-\d"][^\n]*\]\s*(\n|$))', "JSON or JSON Lines"),
)


def array_format(path: Path) -> Literal["parquet", "npz", "idx"] | None:
    """The format of a file that holds arrays and not text. None also if it cannot be read."""
    with contextlib.suppress(OSError, zlib.error):
        if not path.is_file():
            return None
        with path.open("rb") as file:
            head = file.read(_HEAD_BYTES)
        if head.startswith(b"PAR1"):
            return "parquet"
        if head.startswith(b"PK\x03\x04"):
            first_member = head[30 : 30 + int.from_bytes(head[26:28], "little")]
            return "npz" if first_member.endswith(b".npy") else None
        if head.startswith(b"\x1f\x8b"):
            head = zlib.decompressobj(wbits=31).decompress(head, 4)
        if re.match(rb"\0\0\x08[\x01-\x04]", head):  # unsigned bytes, in up to four dimensions
            return "idx"
    return None


def other_binary(head: bytes) -> str | None:
    return next((kind for magic, kind in _BINARY.items() if head.startswith(magic)), None)


def other_zipped(members: list[str]) -> str | None:
    return next((kind for member, kind in _ZIPPED.items() if member in members), None)


def other_text(head: str) -> str | None:
    """What a text is, if it is plainly neither LIBSVM nor a table."""
    return next((kind for pattern, kind in _TEXT if re.search(pattern, head.lstrip())), None)
