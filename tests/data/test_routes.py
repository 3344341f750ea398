"""Downloads over TLS and through proxies, all on loopback."""

import os
import shutil
import ssl
import subprocess
import sys

import httpx
import pytest

from asyncopt_cli.data.names import is_local
from asyncopt_cli.data.remote.fetch import fetch
from asyncopt_cli.data.remote.routes import proxy_for
from tests.data.mirror import serving, socks_proxy
from tests.data.tiny import refused

DEFAULT_CONTEXT = ssl.create_default_context


@pytest.fixture
def secure(monkeypatch, mirror, tmp_path):
    """Move the mirror to TLS, under a root as old ones are: it says nothing of its key's use."""
    if not shutil.which("openssl"):
        pytest.skip("openssl makes the test's certificates")
    new = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    for own in (
        "-subj /CN=root -keyout root.key -out root.pem",
        "-subj /CN=test -keyout key -out pem -CA root.pem -CAkey root.key "
        "-addext subjectAltName=IP:127.0.0.1",
    ):
        subprocess.run(f"{new} {own}".split(), cwd=tmp_path, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "pem", tmp_path / "key")
    with serving(context) as server:
        server.files = mirror.files
        monkeypatch.setenv("ASYNCOPT_MIRROR", server.url)
        yield tmp_path / "root.pem"


def check_strictly(monkeypatch, strict):
    """As Python does from 3.13 on, or as it did before."""

    def context(*arguments, **keys):
        made = DEFAULT_CONTEXT(*arguments, **keys)
        made.verify_flags &= ~ssl.VERIFY_X509_STRICT
        made.verify_flags |= ssl.VERIFY_X509_STRICT * strict
        return made

    monkeypatch.setattr(ssl, "create_default_context", context)


def test_tls_is_verified(monkeypatch, listed, secure):
    check_strictly(monkeypatch, False)
    assert "CERTIFICATE_VERIFY_FAILED" in refused(listed())
    monkeypatch.setenv("SSL_CERT_FILE", str(secure))
    fetch(listed())
    assert is_local("tiny")


def test_an_old_root_is_trusted_on_any_python_but_not_for_another_host(monkeypatch, listed, secure):
    check_strictly(monkeypatch, True)
    assert "CERTIFICATE_VERIFY_FAILED" in refused(listed())
    monkeypatch.setenv("SSL_CERT_FILE", str(secure))
    address = os.environ["ASYNCOPT_MIRROR"]
    with monkeypatch.context() as patch:
        patch.setenv("ASYNCOPT_MIRROR", address.replace("127.0.0.1", "localhost"))
        assert "mismatch" in refused(listed())
    fetch(listed())
    assert is_local("tiny")


@pytest.mark.parametrize("content", [None, "no certificates"])
def test_an_unusable_certificate_file_is_named(monkeypatch, listed, mirror, tmp_path, content):
    if content:
        (tmp_path / "roots.pem").write_text(content)
    monkeypatch.setenv("SSL_CERT_FILE", str(tmp_path / "roots.pem"))
    monkeypatch.setenv("ASYNCOPT_MIRROR", mirror.url.replace("http:", "https:"))
    assert f"SSL_CERT_FILE names {tmp_path / 'roots.pem'}" in refused(listed())


@pytest.mark.parametrize("scheme", ["socks5", "socks5h", "socks"])
def test_a_socks_proxy_is_used(monkeypatch, listed, mirror, scheme):
    monkeypatch.delenv("no_proxy")
    with socks_proxy(mirror) as proxy:
        monkeypatch.setenv("ALL_PROXY", f"{scheme}://{proxy.address}")
        fetch(listed())
    assert (is_local("tiny"), proxy.asked) == (True, [mirror.server_port])


def test_a_proxy_that_cannot_be_used_is_named_without_its_password(monkeypatch, listed, mirror):
    monkeypatch.delenv("no_proxy")
    with socks_proxy(mirror, greeting=b"HTTP/1.1 400 Bad Request") as proxy:
        for scheme, words in (("socks4", "ALL_PROXY must be"), ("socks5", proxy.address)):
            monkeypatch.setenv("ALL_PROXY", f"{scheme}://me:secret@{proxy.address}")
            message = refused(listed())
            assert words in message
            assert "secret" not in message
        monkeypatch.setitem(sys.modules, "socksio", None)
        assert "pip install socksio" in refused(listed())


@pytest.mark.parametrize(
    ("no_proxy", "direct"),
    [
        ("fd00::/8", False),
        ("[::1],localhost,", False),
        ("127.0.0.1:1,127.0.1.0/24", False),
        ("fd00::/8, [::1], 127.0.0.0/8", True),
        ("[::1]:80,127.0.0.1", True),
        ("*", True),
    ],
)
def test_no_proxy_may_hold_any_address(monkeypatch, listed, mirror, no_proxy, direct):
    monkeypatch.setenv("no_proxy", no_proxy)
    with serving() as proxy:  # it answers for itself, as a caching proxy would
        proxy.files = mirror.files
        monkeypatch.setenv("http_proxy", f"127.0.0.1:{proxy.server_port}")
        fetch(listed())
    assert (len(mirror.requests), len(proxy.requests)) == (direct, not direct)


@pytest.mark.parametrize(
    ("host", "direct"),
    [("a.test", True), ("b.a.test", True), ("ba.test", False), ("[fd00::1]", True)],
)
def test_no_proxy_covers_subdomains_and_networks(monkeypatch, mirror, host, direct):
    monkeypatch.setenv("all_proxy", mirror.url)
    monkeypatch.setenv("no_proxy", ".A.test,fd00::/8")
    assert (proxy_for(httpx.URL(f"https://{host}/")) is None) == direct  # nothing is sent
