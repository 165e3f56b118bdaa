"""The dashboard's process: whom it admits, and how it starts and stops."""

import os
import signal
import subprocess
import sys
from urllib.parse import urlsplit

import aiohttp
import pytest

from ramand.dashboard.admission import Admission
from tests.support.browser import running_dashboard
from tests.support.processes import PATIENCE_S, Feed, refusal, zmq_context


@pytest.fixture(scope="module")
def silent():
    """An endpoint at which no daemon ever speaks."""
    with zmq_context() as context:
        yield Feed(context).endpoint


@pytest.fixture(scope="module")
def site(silent):
    with running_dashboard(silent, env=os.environ | {"RAMAND_TOKEN": "secret"}) as (_, address):
        assert address.endswith("/?token=secret")
        yield address.removesuffix("/?token=secret")


@pytest.mark.parametrize(
    ("method", "path", "admitted"),
    [
        ("GET", "/", 200),
        ("GET", "/results.csv", 404),
        ("GET", "/findings.csv", 404),
        ("POST", "/frame", 400),
        ("POST", "/dark", 400),
        ("POST", "/learn", 400),
    ],
)
async def test_host_origin_and_token_are_checked(site, method, path, admitted):
    async def status(token="secret", **headers):
        asked = {"params": {"token": token}, "headers": headers}
        async with aiohttp.request(method, site + path, **asked) as response:
            assert "script-src 'self';" in response.headers["Content-Security-Policy"]
            return response.status

    assert await status() == await status(Origin=site) == admitted
    assert await status("") == await status("wröng") == 403
    assert await status(Host="elsewhere.example") == 403
    assert await status(Origin="http://elsewhere.example") == await status(Origin="null") == 403


async def test_the_socket_is_guarded_and_closes_on_nonsense(site):
    address = f"{site}/updates?token=secret"
    async with aiohttp.ClientSession() as session:
        for url, origin in [(address, "http://elsewhere.example"), (f"{site}/updates", site)]:
            with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
                await session.ws_connect(url, origin=origin)
        async with session.ws_connect(address, origin=site) as socket:
            await socket.send_json({"channels": []})
            assert b"Waiting for the daemon" in await socket.receive_bytes()
            await socket.send_json({"channels": 3})
            assert (await socket.receive()).type is aiohttp.WSMsgType.CLOSE


def test_beyond_loopback_there_is_always_a_token():
    assert {Admission.for_host(h, None).token for h in ("127.0.0.1", "::1", "localhost")} == {None}
    for host in ("0.0.0.0", "", "192.0.2.1", "bench.example"):
        admission = Admission.for_host(host, "")
        assert admission.accepts(admission.token)
        assert not admission.accepts("")
        assert admission.refusal("192.0.2.1:8050", "http://192.0.2.1:8050") is None
        assert admission.refusal("192.0.2.1:8050", "http://192.0.2.1:8051")
        assert admission.refusal("elsewhere.example", None)
        assert admission.refusal("[", None)


def test_a_port_in_use_is_a_mistake(site, silent):
    assert "--port" in refusal("dashboard", silent, "--port", urlsplit(site).port)


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
async def test_it_stops_cleanly_with_a_browser_attached(silent, number):
    with running_dashboard(silent, "--control", silent, stderr=subprocess.PIPE) as (process, url):
        async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}updates"):
            process.send_signal(number)
            assert process.communicate(timeout=PATIENCE_S) == ("", "")
        assert process.returncode == 0


def test_it_imports_nothing_slow():
    script = "import sys, ramand.dashboard.service; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert not {"numba", "plotly", "scipy"} & set(modules)
