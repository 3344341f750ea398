"""Bring one URL to disk, through retries and broken connections."""

import logging
import os
import re
import ssl
import time
import urllib.parse
import urllib.request
from pathlib import Path

import httpx

from asyncopt_cli.data.remote.routes import Routes, SettingError
from asyncopt_cli.data.source import Progress

log = logging.getLogger("asyncopt")

PAUSES = (0.5, 2.0, 4.0)  # seconds before each further try that follows no progress
_TIMEOUT = httpx.Timeout(60, connect=10)
_WORTH_RETRYING = (408, 429)  # and every 5xx
_UNTRUSTED = "The server's certificate is not trusted: name a company's own root in SSL_CERT_FILE"
_CONTENT_RANGE = re.compile(r"bytes (\d+)-\d+/(\d+)")


class DownloadError(Exception):
    def __init__(self, cause: str, lasting: bool = False) -> None:
        super().__init__(cause)
        self.lasting = lasting  # another try would end the same way


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0


def _receive(response: httpx.Response, partial: Path, what: str, progress: Progress) -> None:
    status, have = response.status_code, _size(partial)
    span = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
    if status == 416 and response.headers.get("Content-Range") == f"bytes */{have}":
        return  # the last try ended after the last byte
    if status == 200:  # also how a server without ranges answers a request for one
        length = response.headers.get("Content-Length", "")
        have, total = 0, int(length) if length.isdigit() else None
    elif status == 206 and span and int(span[1]) == have:
        total = int(span[2])
    elif status in (206, 416):
        partial.unlink(missing_ok=True)
        raise DownloadError("the server could not resume it")
    else:
        lasting = status < 500 and status not in _WORTH_RETRYING
        raise DownloadError(f"the server answered {status} {response.reason_phrase}", lasting)
    with partial.open("ab" if have else "wb") as file:
        for chunk in response.iter_raw():
            have += file.write(chunk)
            progress(what, have, total)
        file.flush()
        os.fsync(file.fileno())
    if total is not None and have < total:
        raise DownloadError(f"the server sent {have:,} of {total:,} bytes")


def _is_untrusted(error: BaseException | None) -> bool:
    while error and not isinstance(error, ssl.SSLCertVerificationError):
        error = error.__cause__ or error.__context__
    return error is not None


def _try(url: str, partial: Path, what: str, progress: Progress) -> None:
    headers = {"Accept-Encoding": "identity"}
    if have := _size(partial):
        headers["Range"] = f"bytes={have}-"
    routes = Routes()
    try:
        with (
            httpx.Client(transport=routes, timeout=_TIMEOUT, trust_env=False) as client,
            client.stream("GET", url, headers=headers, follow_redirects=True) as response,
        ):
            if url.startswith("https:") and response.url.scheme != "https":
                raise DownloadError("the server redirected it to a connection without TLS", True)
            _receive(response, partial, what, progress)
    except (httpx.UnsupportedProtocol, httpx.InvalidURL):
        raise DownloadError("that is not a valid http, https or file address", True) from None
    except SettingError as error:
        raise DownloadError(str(error), True) from None
    except httpx.HTTPError as error:
        cause = str(error) or type(error).__name__
        if routes.proxy:
            cause += f", through the proxy {routes.proxy.netloc.decode()}"
        if _is_untrusted(error):
            raise DownloadError(f"{cause}. {_UNTRUSTED}", True) from None
        raise DownloadError(cause, isinstance(error, httpx.TooManyRedirects)) from None


def _on_disk(url: str) -> Path | None:
    """The file that a `file://` address or a plain path names."""
    if "://" not in url:
        return Path(url).expanduser()
    parts = urllib.parse.urlsplit(url)
    if parts.scheme == "file" and parts.netloc in ("", "localhost"):
        return Path(urllib.request.url2pathname(parts.path))
    return None


def _copy(path: Path, partial: Path, what: str, progress: Progress) -> None:
    try:
        original = path.open("rb")
    except OSError as error:
        raise DownloadError(f"the mirror's folder lacks it ({error.strerror})", True) from None
    with original, partial.open("wb") as file:
        while file.write(original.read(2**22)):
            progress(what, file.tell(), _size(path))


def download(url: str, partial: Path, what: str, progress: Progress) -> None:
    """Complete `partial`, going on from whatever it holds. After a failure it is kept."""
    if path := _on_disk(url):
        return _copy(path, partial, what, progress)
    failures, furthest = 0, _size(partial)
    while True:
        try:
            return _try(url, partial, what, progress)
        except DownloadError as error:
            if _size(partial) > furthest:
                failures, furthest = 0, _size(partial)
            if error.lasting or failures == len(PAUSES):
                raise
            log.info("%s: %s; trying again", what, error)
            time.sleep(PAUSES[failures])
            failures += 1
