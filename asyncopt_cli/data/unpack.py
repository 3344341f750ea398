"""Stream the text inside a file, however it is packed. The first bytes tell, never the suffix."""

import bz2
import codecs
import gzip
import io
import itertools
import lzma
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from pathlib import PurePosixPath
from typing import IO, Any, TypeAlias

from asyncopt_cli.data.formats import other_binary, other_zipped
from asyncopt_cli.errors import InputError

Chunks: TypeAlias = Iterator[bytes]

CHUNK_BYTES = 2**19
_HEAD_BYTES = 512
_MAX_LAYERS = 4

_WIDE_ENCODINGS = (  # by byte-order mark, or by where the zero bytes of ASCII characters fall
    (rb"\xff\xfe\0\0|[^\0]\0\0\0", "utf-32-le"),
    (rb"\0\0\xfe\xff|\0\0\0[^\0]", "utf-32-be"),
    (rb"\xff\xfe|[^\0]\0[^\0]\0", "utf-16-le"),
    (rb"\xfe\xff|\0[^\0]\0[^\0]", "utf-16-be"),
)
_NOT_DATA = re.compile(r"(?i)\.|readme|licen[cs]e")  # starts the name of a member to pass over
_DAMAGE = (OSError, EOFError, zlib.error, lzma.LZMAError, tarfile.TarError, zipfile.BadZipFile)


class _Joined(io.RawIOBase):
    """Chunks as a file, for the libraries that want one."""

    def __init__(self, chunks: Chunks) -> None:
        self._chunks = filter(None, chunks)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(self._rest))
        buffer[:count], self._rest = self._rest[:count], self._rest[count:]
        return count


def _chunks(file: IO[bytes] | io.BufferedIOBase, size: int = CHUNK_BYTES) -> Chunks:
    return iter(lambda: file.read(size), b"")


def _peek(chunks: Chunks) -> tuple[bytes, Chunks]:
    head = b""
    while len(head) < _HEAD_BYTES and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head[:_HEAD_BYTES], itertools.chain([head], chunks)


def _decompressed(
    chunks: Chunks, start: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor]
) -> Chunks:
    """Every stream in turn. `bz2.open` and `lzma.open` silently drop a damaged later one."""
    stream = start()
    for chunk in chunks:
        while chunk := chunk.lstrip(b"\0") if stream.eof else chunk:
            if stream.eof:
                stream = start()
            yield stream.decompress(chunk, CHUNK_BYTES)
            while not (stream.eof or stream.needs_input):
                yield stream.decompress(b"", CHUNK_BYTES)
            chunk = stream.unused_data
    if not stream.eof:
        raise EOFError("the compressed data ends early")


def _wanted(name: str, member: str | None) -> bool:
    path = PurePosixPath(name)
    return path == PurePosixPath(member) if member else not _NOT_DATA.match(path.name)


def _require_one(names: list[str], member: str | None) -> None:
    if not names:
        raise InputError(f"the archive holds no {member or 'data file'}")
    if len(names) > 1:
        listed = ", ".join(map(repr, names[:5]))
        raise InputError(f"the archive holds several files ({listed}); extract the one you want")


def _from_tar(chunks: Chunks, member: str | None) -> Chunks:
    names: list[str] = []
    with tarfile.open(fileobj=io.BufferedReader(_Joined(chunks)), mode="r|") as archive:
        for entry in archive:
            if entry.isfile() and _wanted(entry.name, member):
                names.append(entry.name)
                _require_one(names, member)
                yield from _chunks(archive.extractfile(entry) or io.BytesIO())
    for _ in chunks:  # the checksum of a compressed archive comes last
        pass
    _require_one(names, member)


def _from_zip(file: IO[bytes], member: str | None) -> Chunks:
    with zipfile.ZipFile(file) as archive:
        if kind := other_zipped(archive.namelist()):
            raise InputError(f"this looks like {kind}")
        names = [n for n in archive.namelist() if not n.endswith("/") and _wanted(n, member)]
        _require_one(names, member)
        try:
            inner = archive.open(names[0])
        except RuntimeError as error:  # a password, or an unknown compression method
            raise InputError(f"the archive cannot be read ({error}); extract it first") from None
        with inner:
            yield from _chunks(inner)


def _as_utf8(head: bytes, chunks: Chunks) -> Chunks:
    for pattern, encoding in _WIDE_ENCODINGS:
        if re.match(pattern, head):
            return (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
    return chunks


def _unwrapped(chunks: Chunks, member: str | None) -> Chunks:
    for _ in range(_MAX_LAYERS + 1):
        head, chunks = _peek(chunks)
        if head.startswith(b"\x1f\x8b"):
            chunks = _chunks(gzip.GzipFile(fileobj=io.BufferedReader(_Joined(chunks))))
        elif re.match(rb"BZh[1-9]", head):
            chunks = _decompressed(chunks, bz2.BZ2Decompressor)
        elif head.startswith(b"\xfd7zXZ\0"):
            chunks = _decompressed(chunks, lzma.LZMADecompressor)
        elif head[257:263] in (b"ustar\0", b"ustar ") and b"\0" in head[:257]:
            chunks, member = _from_tar(chunks, member), None
        elif kind := other_binary(head):
            raise InputError(f"this looks like {kind}")
        else:
            return _as_utf8(head, chunks)
    raise InputError(f"it is packed more than {_MAX_LAYERS} layers deep; unpack it first")


def text_chunks(file: io.BufferedReader, member: str | None = None) -> Chunks:
    """The file's text, in pieces cut anywhere. An archive holds `member`, or just one data file."""
    try:
        if file.peek(4).startswith((b"PK\x03\x04", b"PK\x05\x06")):
            yield from _unwrapped(_from_zip(file, member), None)
        else:
            yield from _unwrapped(_chunks(file), member)
    except InputError as error:
        raise InputError(f"{file.name}: {error}") from None
    except _DAMAGE as error:
        message = f"{file.name} is cut off or damaged ({error}); download or copy it again"
        raise InputError(message) from None
