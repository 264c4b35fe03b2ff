"""A real server on loopback, a real Chromium, and a visitor that speaks Bokeh's protocol."""

import asyncio
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import tempfile
import time
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress
from types import SimpleNamespace
from urllib.parse import parse_qsl

import numpy as np
import psutil
from tornado.httpclient import AsyncHTTPClient, HTTPRequest
from tornado.websocket import websocket_connect

ECAPVIZ = (sys.executable, "-m", "ecapviz")
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def until(condition, seconds=30):
    """The first true value of `condition`."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.05)
    return value


@contextmanager
def running(command, port, env=None, cwd=None):
    """A process that answers HTTP on `port`. It and its children end with the block."""
    with tempfile.TemporaryFile("a+") as output:
        environment = {**os.environ, **(env or {})}
        process = subprocess.Popen(command, env=environment, cwd=cwd, stdout=output, stderr=output)

        def log():
            output.seek(0)
            return output.read()

        def answers():
            assert process.poll() is None, log()
            with suppress(OSError):
                try:
                    return _DIRECT.open(f"http://127.0.0.1:{port}/nothing", timeout=30)
                except urllib.error.HTTPError:
                    return True

        try:
            until(answers, 120)
            yield SimpleNamespace(
                url=f"http://localhost:{port}", port=port, pid=process.pid, log=log
            )
        finally:
            children = (
                [] if process.poll() is not None else psutil.Process(process.pid).children(True)
            )
            process.terminate()
            with suppress(subprocess.TimeoutExpired):
                process.wait(10)
            process.kill()
            for child in psutil.wait_procs(children, 3)[1]:
                with suppress(psutil.Error):
                    child.kill()


def serving(*flags, command=ECAPVIZ, **options):
    port = free_port()
    return running([*command, "serve", "--no-browser", f"--port={port}", *flags], port, **options)


def chromium_program():
    """The headless shell if it is there: it opens a page at half the whole browser's cost."""
    return "chromium-headless-shell" if shutil.which("chromium-headless-shell") else "chromium"


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--disable-gpu", "--disable-background-networking", "--no-proxy-server"]
        path = shutil.which(chromium_program())
        browser = playwright.chromium.launch(executable_path=path, args=flags)
        yield browser
        browser.close()


class Visitor:
    """Opens a page's websocket and moves its sliders, at a fraction of a browser's cost."""

    async def open(self, url, headers=None, page_from=None):
        client = AsyncHTTPClient()
        page = await client.fetch(page_from or url, headers=headers, request_timeout=120)
        self.token = re.search(r'"token":\s*"([^"]+)"', page.body.decode())[1]
        address = "ws" + url.partition("?")[0][4:] + "/ws"
        request = HTTPRequest(address, headers=headers, request_timeout=120)
        self.socket = await websocket_connect(request, subprotocols=["bokeh", self.token])
        self.socket.protocol.set_nodelay(True)  # as browsers do
        await self.socket.read_message()  # the server's greeting
        self._send("PULL-DOC-REQ", {})
        while '"roots"' not in (document := str(await self.socket.read_message())):
            assert document != "None", "the server closed the connection"
        self.buttons, self.document, self.serial = {}, document, 0
        json.loads(document, object_hook=self._note)
        self._event("document_ready")
        return self

    def _note(self, model):
        if "shown" in model.get("attributes", {}):
            self.sheet = model["id"]
        if model.get("name") == "panel.models.widgets.Button" and "attributes" in model:
            self.buttons[model["attributes"]["label"]] = model["id"]
        return model

    def _event(self, name, **values):
        event = {"type": "event", "name": name}
        event["values"] = {"type": "map", "entries": list(values.items())}
        message = {"kind": "MessageSent", "msg_type": "bokeh_event", "msg_data": event}
        self._send("PATCH-DOC", {"events": [message]})

    def click(self, label):
        self._event("button_click", model={"id": self.buttons[label]})

    def _send(self, kind, content):
        for part in ({"msgid": str(time.monotonic_ns()), "msgtype": kind}, {}, content):
            self.socket.write_message(json.dumps(part))

    def say(self, name, value=None, moving=False):
        """As `sheet.js` does: "rest" follows when a slider is let go."""
        self.serial += 1
        change = {"kind": "ModelChanged", "model": {"id": self.sheet}, "attr": "said"}
        self._send(
            "PATCH-DOC", {"events": [change | {"new": [[self.serial, name, value, moving]]}]}
        )

    def move(self, key, value):
        self.say(key, value, moving=True)

    async def answer(self):
        """What the page shows once the last message is answered, which is after its plots."""
        while (message := await asyncio.wait_for(self.socket.read_message(), 60)) is not None:
            if isinstance(message, str) and '"shown"' in message:
                for event in json.loads(message).get("events", []):
                    shown = json.loads(event["new"][0]) if event.get("attr") == "shown" else {}
                    if shown.get("answers") == self.serial:
                        return shown
        raise ConnectionError("the server closed the connection")

    def close(self):
        self.socket.close()


def plotted(page, name, column="y"):
    """The numbers of the layer called `name`, as the browser holds them."""
    script = """([name, column]) => {
      const models = Bokeh.documents.flatMap(d => d.roots().flatMap(root => [...root.references()]))
      const source = models.find(model => model.name == name && model.get_column)
      return source ? Array.from(source.get_column(column)) : []
    }"""
    return np.array(page.evaluate(script, [name, column]), float)


def handle(page, name):
    return page.get_by_role("slider", name=name, exact=True)


def status(page):
    return page.get_by_role("status").first


def visit(page, server, path=""):
    page.goto(f"{server.url}/{path}")
    page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")


def address(page):
    return dict(parse_qsl(page.evaluate("location.search")[1:]))


def press(page, label):
    page.get_by_role("button", name=label, exact=True).click()


def downloaded(page, label):
    with page.expect_download(timeout=180_000) as download:
        page.get_by_text(label, exact=True).click()
    return download.value.path()
