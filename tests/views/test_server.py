import asyncio
import time
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import psutil
import pytest
from large_files import assert_large_files_go_both_ways
from serving import Visitor, handle, plotted, serving, until
from tornado.httpclient import HTTPClientError, HTTPRequest
from tornado.websocket import websocket_connect

pytestmark = pytest.mark.slow
HEADER = "X-Ecapviz-Password"
SECRET = {HEADER: "open sesame"}


def run(coroutine):
    """In a thread of its own, since Playwright keeps an event loop in this one."""
    with ThreadPoolExecutor(1) as thread:
        return thread.submit(asyncio.run, coroutine).result()


@pytest.fixture(scope="module")
def guarded():
    flags = "--prefix=/lab/x", "--processes=2", "--origin=http://ecap.example"
    with serving(*flags, env={"ECAPVIZ_PASSWORD": "open sesame"}) as server:
        server.url += "/lab/x"
        yield server


def test_it_listens_on_loopback_alone(guarded):
    def listening():
        family = [parent := psutil.Process(guarded.pid), *parent.children()]
        return [c.laddr.ip for p in family for c in p.net_connections() if c.status == "LISTEN"]

    until(lambda: len(listening()) > 1)
    assert set(listening()) == {"127.0.0.1"}


@pytest.mark.parametrize("name", ["", "bench", "recordings", "compare", "papers"])
def test_without_the_password_no_page_opens(guarded, name):
    wrong = urllib.request.Request(f"{guarded.url}/{name}", headers={"Cookie": "ecapviz=visitor"})
    with urllib.request.urlopen(wrong) as reply:
        assert "/lab/x/login" in reply.url
        assert b"Bokeh" not in reply.read()


def test_without_the_password_no_websocket_opens(guarded):
    async def attempt(headers):
        visitor = await Visitor().open(f"{guarded.url}/bench", SECRET)
        visitor.close()
        request = HTTPRequest(f"ws{guarded.url[4:]}/bench/ws", headers=headers)
        (await websocket_connect(request, subprotocols=["bokeh", visitor.token])).close()

    run(attempt(SECRET | {"Origin": "http://ecap.example"}))
    for headers in (
        {},
        {"X-Ecapviz-Password": "guess"},
        SECRET | {"Origin": "http://other.example"},
    ):
        with pytest.raises(HTTPClientError, match="403"):
            run(attempt(headers))


def test_the_password_opens_the_link_that_was_followed(page, guarded):
    page.goto(f"{guarded.url}/bench?preset=cochlear")
    for password in ("guess", "open sesame"):
        page.get_by_label("Password").fill(password)
        page.get_by_role("button").click()
    page.wait_for_selector("canvas")
    before = plotted(page, "Cleaned")
    handle(page, "β").press("ArrowLeft")
    until(lambda: plotted(page, "Cleaned")[-1] != before[-1])
    assert "/lab/x/bench?preset=cochlear" in page.url


def test_visitors_do_not_share_state(guarded):
    async def both():
        visitors = [await Visitor().open(f"{guarded.url}/bench", SECRET) for _ in range(3)]
        answers = []
        for visitor, key in zip(visitors, ("alpha", "beta", "amplifier.mismatch"), strict=True):
            visitor.move(key, 0.25)
            answers.append((await visitor.answer())["query"])
            visitor.close()
        return answers

    assert run(both()) == ["alpha=0.25", "beta=0.25", "amplifier.mismatch=0.25"]


def test_a_websocket_that_lands_on_another_process_needs_no_network(guarded, server):
    async def document(url):
        visitor = await Visitor().open(url, SECRET, page_from=f"{guarded.url}/bench")
        visitor.close()
        return visitor.document

    assert run(document(f"{server.url}/bench")).count("https://cdn") == 0


@pytest.mark.one_python
def test_100_mb_go_up_and_down_behind_the_password(page, guarded, tmp_path):
    page.goto(f"{guarded.url}/recordings")
    page.get_by_label("Password").fill("open sesame")
    page.get_by_role("button").click()
    assert_large_files_go_both_ways(page, tmp_path)


def guess(server, password, header=False):
    """How long the server took, and whether it let the guesser in."""
    request = urllib.request.Request(
        f"{server.url}/login", urlencode({"password": password}).encode()
    )
    if header:
        request = urllib.request.Request(f"{server.url}/papers", None, {HEADER: password})
    started, visitor = (
        time.monotonic(),
        urllib.request.build_opener(urllib.request.HTTPCookieProcessor),
    )
    try:
        with visitor.open(request) as reply:
            admitted = b"Bokeh" in reply.read()
    except urllib.error.HTTPError:
        admitted = False
    return time.monotonic() - started, admitted


@pytest.mark.one_python
def test_repeated_wrong_passwords_are_slowed_in_every_process_and_by_every_door():
    with serving("--processes=2", env={"ECAPVIZ_PASSWORD": "open sesame"}) as server:
        started = time.monotonic()
        with ThreadPoolExecutor(6) as threads:
            tries = list(threads.map(lambda i: guess(server, f"{i}", header=i % 2), range(6)))
        assert time.monotonic() - started >= 0.5 + 1 + 2  # three are free
        assert not any(admitted for _, admitted in tries)
        waited, admitted = guess(server, "open sesame")
        assert admitted
        assert waited > 3  # or a guesser would know a wrong one by its delay, and not wait
