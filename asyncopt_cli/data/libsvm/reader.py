"""Read LIBSVM files as one dataset: one thread unpacks, and the others parse blocks of lines."""

import contextlib
import io
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from asyncopt_cli.arrays import Floats, Indices
from asyncopt_cli.data import source as limits
from asyncopt_cli.data.dataset import Dataset
from asyncopt_cli.data.labels import require_two_classes
from asyncopt_cli.data.libsvm.scan import Block, parse_block
from asyncopt_cli.data.sizes import matrix_bytes, readable, require_memory
from asyncopt_cli.data.source import Progress, Source, silent
from asyncopt_cli.data.unpack import Chunks, text_chunks
from asyncopt_cli.errors import InputError
from asyncopt_cli.system.machine import address_room, available_memory, usable_cores

_MAX_PARSERS = 8  # more would only wait for the thread that reads
_ENTRIES_PER_BYTE = 4  # of a file; more than packed sets hold
_CHECK_EVERY = 2**25  # bytes of matrix between two forecasts of its final size


class _LongLine(Exception):
    pass


def _whole_lines(chunks: Chunks) -> Iterator[bytes]:
    """Cut the text again, at line ends and never inside a CRLF."""
    pending: list[bytes | memoryview] = []
    length = 0
    for chunk in chunks:
        end = (chunk.rfind(b"\n") + 1) or (chunk.rfind(b"\r", 0, -1) + 1)
        if end:
            yield b"".join([*pending, memoryview(chunk)[:end]])
            pending, length = [], 0
        pending.append(chunk[end:])
        length += len(chunk) - end
        if length > limits.MAX_LINE_BYTES:
            raise _LongLine
    if length:
        yield b"".join([*pending, b"\n"])


def _blocks(file: io.BufferedReader, member: str | None, lists: bool) -> Generator[Block]:
    """The file's parsed blocks, in order. Only a few are in memory at a time."""
    parse_block(b"\n", lists)  # compile here, since Ctrl-C would wait for a pool's thread
    parsers = min(usable_cores(), _MAX_PARSERS)
    waiting: deque[Future[Block]] = deque()
    pool = ThreadPoolExecutor(parsers)
    try:
        try:
            for text in _whole_lines(text_chunks(file, member)):
                waiting.append(pool.submit(parse_block, text, lists))
                if len(waiting) > parsers + 1:
                    yield waiting.popleft().result()
        except _LongLine:
            yield from (future.result() for future in waiting)
            raise
        yield from (future.result() for future in waiting)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def _put(array: NDArray[Any], start: int, tail: NDArray[Any]) -> None:
    """Grow in place if need be. For a large array, `realloc` moves pages and copies nothing."""
    if start + len(tail) > len(array):
        array.resize(start + len(tail), refcheck=False)
    array[start : start + len(tail)] = tail


def _reserve(file_bytes: int) -> tuple[Indices, Floats]:
    """Ample room for the entries. Pages that are never touched cost nothing."""
    entries = min(_ENTRIES_PER_BYTE * file_bytes, available_memory() // 12)
    if address_room() is None:  # under a limit on address space, they do count
        with contextlib.suppress(MemoryError):
            return np.empty(entries, np.uint32), np.empty(entries)
    return np.empty(0, np.uint32), np.empty(0)


class _Reader:
    """Gathers blocks into a matrix, and notes the lines that a later refusal would have to name."""

    def __init__(self, source: Source, binary: bool, progress: Progress) -> None:
        self.source, self.binary, self.progress = source, binary, progress
        self.total_bytes = sum(path.stat().st_size for path in source.path)
        self.indptr, self.labels = np.zeros(1, np.int64), np.empty(0)
        self.indices, self.values = _reserve(self.total_bytes)
        self.nnz = 0
        self.highest, self.highest_at = -1, ""
        self.saw_zero = False
        self.classes: set[float] = set()
        self.lists: dict[
            tuple[float, ...], list[int]
        ] = {}  # the rows that have each list of labels
        self.bytes_before = 0  # in the files that are finished
        self.next_check = _CHECK_EVERY

    @property
    def full(self) -> bool:
        return len(self.labels) == self.source.rows

    def read(self, path: Path, member: str | None) -> None:
        line, rows_before = 1, len(self.labels)
        lists = bool(self.source.positive)
        with path.open("rb") as file, contextlib.closing(_blocks(file, member, lists)) as blocks:
            try:
                for block in blocks:
                    self._add(block, path, line)
                    if self.full:
                        break
                    line += block.lines
                    if block.fault:
                        raise InputError(f"{path}, line {line}: {block.fault}")
                    done = self.bytes_before + file.tell()
                    self._forecast(path, done / self.total_bytes)
                    self.progress(f"Reading {self.source.name}", done, self.total_bytes)
            except _LongLine:
                raise InputError(
                    f"{path}, line {line}: the line is longer than the limit of "
                    f"{readable(limits.MAX_LINE_BYTES)}; each row needs a line of its own"
                ) from None
        if len(self.labels) == rows_before:
            raise InputError(f"{path} is empty: it holds no rows")
        self.bytes_before += path.stat().st_size

    def _add(self, block: Block, path: Path, first_line: int) -> None:
        rows, wanted = block.rows, self.source.rows
        n = block.n if wanted is None else min(block.n, wanted - len(self.labels))
        if n == 0:
            return

        def place(row: int | np.intp) -> str:
            return f"{path}, line {first_line + rows.lines[row]}"

        if (zero := rows.lowest[:n] == 0).any():
            self.saw_zero = True
            if self.source.zero_based is False:
                raise InputError(
                    f"{place(zero.argmax())}: there is an index 0, but zero_based is false; "
                    "set it to true, or leave it out"
                )
        if rows.highest[top := rows.highest[:n].argmax()] > self.highest:
            self.highest, self.highest_at = int(rows.highest[top]), place(top)
        if self.binary:
            for row in np.sort(np.unique(rows.labels[:n], return_index=True)[1]):
                self.classes.add(float(rows.labels[row]))
                if len(self.classes) > 2:
                    require_two_classes(np.append(self.labels, rows.labels[:n]), place(row))
        for i, labels in block.lists.items():
            if i < n:
                self.lists.setdefault(labels, []).append(len(self.labels) + i)
        _put(self.indptr, len(self.indptr), rows.indptr[1 : n + 1] + self.indptr[-1])
        _put(self.labels, len(self.labels), rows.labels[:n])
        _put(self.indices, self.nnz, rows.indices[: rows.indptr[n]])
        _put(self.values, self.nnz, rows.values[: rows.indptr[n]])
        self.nnz += int(rows.indptr[n])

    def _forecast(self, path: Path, share: float) -> None:
        """Refuse early on, if the rest of the files at this rate would not fit in memory."""
        held = matrix_bytes(len(self.labels), self.nnz)
        if held >= self.next_check:
            self.next_check = held + _CHECK_EVERY
            if self.source.rows:
                share = max(share, len(self.labels) / self.source.rows)
            require_memory(f"reading {path}", held / share, "take a part of it with `rows`", held)

    def _coded_lists(self) -> tuple[str, ...] | None:
        """If any row has a list of labels, make each row's label the place of its text in these."""
        if not self.lists:
            return None
        for rows in self.lists.values():
            self.labels[rows] = np.inf
        single, which = np.unique(self.labels, return_inverse=True)
        self.labels[:] = which
        for code, rows in enumerate(self.lists.values(), len(single) - 1):
            self.labels[rows] = code
        every = [*((label,) for label in single[:-1].tolist()), *self.lists]
        return tuple(",".join(map(repr, labels)) for labels in every)

    def finish(self) -> Dataset:
        source = self.source
        if self.highest < 0:
            raise InputError(
                f"{source.path[0]} has labels but no index:value entries; "
                "it looks like CSV or a list of numbers, not LIBSVM"
            )
        zero_based = self.saw_zero if source.zero_based is None else source.zero_based
        width = self.highest + zero_based
        if source.features is not None and width > source.features:
            raise InputError(
                f"{self.highest_at}: index {self.highest} does not fit in features: "
                f"{source.features}; set it to {width} or more, or leave it out"
            )
        self.indices.resize(self.nnz, refcheck=False)
        self.values.resize(self.nnz, refcheck=False)
        if not zero_based:
            self.indices -= 1
        classes = self._coded_lists()
        arrays = (self.indptr, self.indices, self.values, self.labels)
        d = source.features or width
        name = source.name or source.path[0].name
        return Dataset(name, *arrays, d, "", zero_based=zero_based, classes=classes)


def read_libsvm(
    source: Source,
    binary: bool = False,
    progress: Progress = silent,
    members: Sequence[str | None] = (),
) -> Dataset:
    """Read the source's files, with no preprocessing and no fingerprint.

    `binary` stops at a third class. `members` names the file to take from each archive.
    """
    reader = _Reader(source, binary, progress)
    for path, member in zip(source.path, members or [None] * len(source.path), strict=True):
        if not reader.full:
            reader.read(path, member)
    return reader.finish()
