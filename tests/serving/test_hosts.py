"""Which requests the server answers, tried on a server of our own whose look-up of its outside address is a mock."""

import http.client
from urllib.parse import urlsplit

import pytest

from tests.support.browser import dashboard

WITH_MOCK = """
import pathlib, sys
from streamlit import net_util
asked = pathlib.Path(sys.argv.pop(1))
net_util.get_external_ip = net_util.get_internal_ip = asked.touch
from varplan._main import main
main()
"""
HANDSHAKE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "dGhlIHNhbXBsZSBub25jZQ==",
}


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    asked = tmp_path_factory.mktemp("server") / "asked"
    options = ("--no-autosave", "--allowed-host", "Planning.example")
    with dashboard(asked.parent, *options, launcher=("-c", WITH_MOCK, asked)) as url:
        yield urlsplit(url).port, asked


def answer(port, path, headers):
    connection = http.client.HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request("GET", path, headers=headers)
        return connection.getresponse()
    finally:
        connection.close()


@pytest.mark.parametrize(
    ("headers", "is_answered"),
    [
        ({"Host": "127.0.0.1:8501", "Origin": "http://127.0.0.1:8501"}, True),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, True),
        ({"Host": "[::1]:8501"}, True),
        ({"Host": "planning.example:8080", "Origin": "http://planning.example:8080"}, True),
        ({"Host": "team.example", "Origin": "http://team.example:8080", "X-Forwarded-For": "127.0.0.1"}, True),
        ({"Host": "team.example", "Origin": "https://team.example"}, True),
        ({"Host": "foreign.example:8501", "Origin": "http://foreign.example:8501"}, False),
        ({"Host": "127.0.0.1.foreign.example"}, False),
        ({"Host": "[broken"}, False),
    ],
)
def test_a_foreign_host_is_refused(server, headers, is_answered):
    port, asked = server
    assert answer(port, "/", headers).status == (200 if is_answered else 403)
    assert answer(port, "/_stcore/stream", headers | HANDSHAKE).status == (101 if is_answered else 403)
    assert not asked.exists()


@pytest.mark.parametrize("origin", ["http://foreign.example", "https://foreign.example", "null"])
def test_a_refused_handshake_asks_nobody_for_our_address(server, origin):
    port, asked = server
    assert answer(port, "/_stcore/stream", HANDSHAKE | {"Origin": origin}).status == 403
    assert not asked.exists()


def test_the_mock_would_notice_streamlits_look_up(monkeypatch):
    from streamlit import net_util
    from streamlit.web.server.server_util import is_url_from_allowed_origins

    asked = []
    monkeypatch.setattr(net_util, "get_internal_ip", lambda: None)
    monkeypatch.setattr(net_util, "get_external_ip", lambda: asked.append(True))
    assert (is_url_from_allowed_origins("http://foreign.example"), asked) == (False, [True])


def test_the_cookie_outlasts_the_browser_and_no_other_site_can_replace_it(server):
    port, _ = server
    cookie = answer(port, "/", {}).getheader("set-cookie")
    assert "Max-Age=" in cookie
    assert answer(port, "/plan", {"Cookie": cookie.split(";")[0]}).getheader("set-cookie") == cookie
    assert answer(port, "/", {"Sec-Fetch-Dest": "iframe"}).getheader("set-cookie") is None
