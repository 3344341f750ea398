"""The way to a server: through which proxy, if any, and trusting which certificates.

httpx can read these from the environment, but it fails on a setting that it cannot parse even where
that has no bearing on the request. Here a setting is looked at only once a request needs it.
"""

import contextlib
import ipaddress
import os
import ssl
import urllib.request

import httpx

_SCHEMES = {"http": "http", "https": "https"} | dict.fromkeys(
    ("socks", "socks5", "socks5h"), "socks5"
)


class SettingError(Exception):
    """A variable in the environment cannot be used."""


def _exempt(url: httpx.URL, entry: str) -> bool:
    """Whether an entry of NO_PROXY covers the URL: `*`, a domain, an address or a network."""
    entry = entry.strip().lower().rpartition("://")[2]
    if url.port:
        entry = entry.removesuffix(f":{url.port}")
    with contextlib.suppress(ValueError):
        network = ipaddress.ip_network(entry.replace("[", "").replace("]", ""), strict=False)
        return ipaddress.ip_address(url.host) in network
    return entry == "*" or f".{url.host.rstrip('.')}".endswith(f".{entry.strip('*.')}")


def proxy_for(url: httpx.URL) -> httpx.URL | None:
    settings = urllib.request.getproxies()
    key = url.scheme if url.scheme in settings else "all"
    if key not in settings or any(_exempt(url, e) for e in settings.get("no", "").split(",")):
        return None
    scheme, _, rest = settings[key].rpartition("://")
    with contextlib.suppress(KeyError, httpx.InvalidURL):
        return httpx.URL(f"{_SCHEMES[scheme.lower() or 'http']}://{rest}")
    # The value stays out of the message, since it may hold a password.
    raise SettingError(f"{key.upper()}_PROXY must be an http, https or socks5 address")


def _trusted() -> ssl.SSLContext:
    try:
        context = httpx.create_ssl_context()
    except OSError as error:
        raise SettingError(
            f"SSL_CERT_FILE names {os.environ.get('SSL_CERT_FILE')}, which cannot be read as "
            f"certificates ({error.strerror}); correct it or unset it"
        ) from None
    # From 3.13 on, Python also rejects older roots that lack an extension, such as a key
    # identifier. Without that flag, the chain and the host name are checked as before.
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


class Routes(httpx.BaseTransport):
    """Chooses the way anew for each request, since a redirect may lead to another host."""

    def __init__(self) -> None:
        self.proxy: httpx.URL | None = None  # of the latest request
        self._opened = contextlib.ExitStack()

    def handle_request(self, request: httpx.Request) -> httpx.Response:
        self.proxy = proxy_for(request.url)
        verify = _trusted() if request.url.scheme == "https" else True
        try:
            transport = httpx.HTTPTransport(verify=verify, proxy=self.proxy, trust_env=False)
        except ImportError:
            raise SettingError("a SOCKS proxy needs socksio: pip install socksio") from None
        try:
            return self._opened.enter_context(transport).handle_request(request)
        except Exception as error:
            if type(error).__module__.startswith("socksio"):  # which httpx lets through
                raise httpx.ProxyError("the answer is not that of a SOCKS proxy") from None
            raise

    def close(self) -> None:
        self._opened.close()
