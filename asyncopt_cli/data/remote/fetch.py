"""Put a catalogue set's files in the data folder, and check them.

A download keeps the suffix `.partial` until it has passed. Beside each file that has, a `.checked`
note holds its hash, so a file that was placed by hand or changed since is checked in its turn.
"""

import contextlib
import hashlib
import logging
import os
from pathlib import Path

from asyncopt_cli.data.digest import file_digest
from asyncopt_cli.data.locks import building
from asyncopt_cli.data.remote.catalogue import Entry, RemoteFile
from asyncopt_cli.data.source import Progress, silent
from asyncopt_cli.data.unpack import text_chunks
from asyncopt_cli.errors import InputError

log = logging.getLogger("asyncopt")


def _beside(remote: RemoteFile, suffix: str) -> Path:
    return remote.path.with_name(f"{remote.name}.{suffix}")


def _was_checked(remote: RemoteFile) -> bool:
    try:
        return _beside(remote, "checked").read_bytes() == file_digest(remote.path).encode()
    except OSError:
        return False


def _count_rows(path: Path, remote: RemoteFile, progress: Progress) -> int:
    rows, open_row, size = 0, False, path.stat().st_size
    with path.open("rb") as file:
        for chunk in text_chunks(file, remote.member):
            *lines, last = chunk.split(b"\n")
            for line in lines:
                rows += open_row or bool(line.strip())
                open_row = False
            open_row = open_row or bool(last.strip())
            progress(f"Checking {remote.name}", file.tell(), size)
    return rows + open_row


def _md5(path: Path, unpacked: bool) -> str:
    digest = hashlib.md5(usedforsecurity=False)
    with path.open("rb") as file:
        for chunk in text_chunks(file) if unpacked else iter(lambda: file.read(2**20), b""):
            digest.update(chunk)
    return digest.hexdigest()


def _mismatch(path: Path, remote: RemoteFile, progress: Progress) -> str | None:
    """How the file differs from the catalogue's description, if it does."""
    try:
        if remote.md5 and (md5 := _md5(path, remote.unpacked)) != remote.md5:
            return f"its MD5 checksum is {md5}, not {remote.md5}"
        rows = remote.rows if remote.unpacked else _count_rows(path, remote, progress)
    except InputError as error:
        return str(error)
    return None if rows == remote.rows else f"it has {rows:,} rows, not {remote.rows:,}"


def _download(entry: Entry, remote: RemoteFile, partial: Path, progress: Progress) -> None:
    from asyncopt_cli.data.remote.download import DownloadError, download  # httpx is slow to import

    try:
        partial.parent.mkdir(parents=True, exist_ok=True)
        download(remote.url, partial, f"Downloading {remote.name}", progress)
    except DownloadError as error:
        again = "" if error.lasting else "Run the command again to go on. "
        raise InputError(
            f"could not download {remote.url}: {error}. {again}You can also fetch it by hand, with "
            f"a browser or curl, and put it at {remote.path}, where it is checked in the same way"
            + (entry.stand_in and f"; or use the generated stand-in {entry.stand_in}")
        ) from None


def _refusal(entry: Entry, remote: RemoteFile, found: Path, mismatch: str) -> InputError:
    """Say why a file is refused. A download is set aside or deleted; the user's own file stays."""
    downloaded = found != remote.path
    fix = "Run the command again for a new download" if downloaded else "Delete it to download it"
    if remote.confirmed:
        advice = f"It is damaged, or another file. {fix}"
        if downloaded:
            found.unlink()
    else:
        advice = (
            f"It is damaged, or it may have changed upstream. {fix}, or take it as it is with "
            f"`asyncopt datasets fetch {entry.name} --accept-changed`"
        )
        if downloaded:
            os.replace(found, _beside(remote, "refused"))
    origin = remote.url if downloaded else remote.path
    return InputError(f"{origin} is not the file that the catalogue lists: {mismatch}. {advice}")


def _obtain(entry: Entry, remote: RemoteFile, accept_changed: bool, progress: Progress) -> None:
    partial, refused = _beside(remote, "partial"), _beside(remote, "refused")
    resumed = False
    if remote.path.exists():
        found = remote.path
    elif accept_changed and refused.exists():
        found = refused
    else:
        found, resumed = partial, partial.exists()
        _download(entry, remote, partial, progress)
    mismatch = _mismatch(found, remote, progress)
    if mismatch and resumed:  # the earlier part may have come from another version of the file
        partial.unlink()
        return _obtain(entry, remote, accept_changed, progress)
    if mismatch and (remote.confirmed or not accept_changed):
        raise _refusal(entry, remote, found, mismatch)
    if mismatch:
        log.warning("Accepting %s, although %s", remote.name, mismatch)
    if found != remote.path:
        os.replace(found, remote.path)
    with contextlib.suppress(OSError):  # a read-only folder only means checking again
        _beside(remote, "checked").write_text(file_digest(remote.path))
        refused.unlink(missing_ok=True)
    return None


def fetch(entry: Entry, accept_changed: bool = False, progress: Progress = silent) -> None:
    """Make sure that each of the set's files is at its `path`, and is the right one."""
    for remote in entry.downloads:
        if _was_checked(remote):
            continue
        with building(remote.path, remote.name):
            try:
                if not _was_checked(remote):
                    _obtain(entry, remote, accept_changed, progress)
            except OSError as error:
                raise InputError(
                    f"could not store {remote.path}: {error.strerror or error}. Make room and run "
                    "the command again to go on, or set ASYNCOPT_DATA to another folder"
                ) from None
