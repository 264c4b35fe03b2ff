"""Serving `apps/` and a user's notebooks: on loopback, or to others behind a password."""

import gc
import ipaddress
import logging
import os
import re
import signal
import socket
import sys
import webbrowser
from collections.abc import Iterable
from contextlib import nullcontext
from functools import partial
from threading import Event
from typing import Any
from urllib.parse import quote, urlsplit

import panel as pn
from panel.io.server import get_server
from tornado import netutil, process, web, websocket
from tornado.ioloop import PeriodicCallback

from ecapviz.errors import InputError
from ecapviz.studies.parallel import single_threaded
from ecapviz.views import pages
from ecapviz.views.kit import folders, layout, patches, work
from ecapviz.views.server.notebooks import File, read_notebooks
from ecapviz.views.server.password import Password
from ecapviz.views.server.places import PASSWORD, shipped
from ecapviz.views.server.rooms import Rooms
from ecapviz.views.server.running import application, built_in


def _worth_logging(record: logging.LogRecord) -> bool:
    """A visitor who leaves in the middle of an update is no error."""
    return not (record.exc_info and isinstance(record.exc_info[1], websocket.WebSocketClosedError))


class _ToFirstPage(web.RequestHandler):
    def initialize(self, name: str) -> None:
        self._page = quote(name)

    def get(self) -> None:
        # Relative, so that it holds behind any proxy.
        last = self.request.path.rpartition("/")[2]
        query = f"?{self.request.query}" if self.request.query else ""
        self.redirect(f"{last}/{self._page}{query}" if last else f"{self._page}{query}")


def serve(
    port: int = 5006,
    host: str = "127.0.0.1",
    origins: tuple[str, ...] = (),
    prefix: str = "",
    processes: int = 1,
    public: bool = False,
    browser: bool = True,
    notebooks: File | Iterable[File] = (),
) -> None:
    """Serve until interrupted, and return nothing.

    - ``port``, ``host``: where to listen. Off loopback, set ECAPVIZ_PASSWORD or ``public``.
    - ``origins``: the addresses that visitors type. ``prefix``: the path that the pages lie under.
    - ``processes``: how many serve. ``browser``: whether to open one.
    - ``notebooks``: one's own, each served under its name. The address leads to the first.

    They are checked before anything starts:

    >>> serve(notebooks=["mine.py"])
    Traceback (most recent call last):
    ecapviz.errors.InputError: 'mine.py' is not a notebook: give a file that ends in .ipynb.
    """
    own = read_notebooks(notebooks)
    page_names = [*(notebook.name for notebook in own), *layout.PAGES]
    password, local = os.environ.get(PASSWORD, ""), _is_loopback(host)
    if not (local or password or public):
        raise InputError(
            f"Host {host!r} is open to other machines: set a password in the environment variable "
            f"{PASSWORD}, or pass --public to let anyone in."
        )
    if not 1 <= port <= 65535 or not 1 <= processes <= 256:
        raise InputError("The port must be from 1 to 65535, and the processes from 1 to 256.")
    if processes > 1 and not hasattr(os, "fork"):
        raise InputError("This system cannot fork; use --processes 1.")
    prefix = f"/{prefix.strip('/')}".rstrip("/")
    names = ["localhost", "127.0.0.1", *([] if local else [socket.gethostname()])]
    names += [host] if host not in ("0.0.0.0", "::", "") and ":" not in host else []
    options: dict[str, Any] = {
        "websocket_origin": [*(f"{name}:{port}" for name in names), *map(_origin, origins)],
        "extra_patterns": [("/?", _ToFirstPage, {"name": page_names[0]})],
        "use_index": False,
        # Bokeh would copy every cookie and header into the page, Jupyter's among them.
        "include_cookies": [],
        "include_headers": ["Host"],
        # Uploads leave with their session.
        "check_unused_sessions_milliseconds": 3000,
        "unused_session_lifetime_milliseconds": 15000,
    }
    if password:
        secure = bool(origins) and all(origin.startswith("https://") for origin in origins)
        options["auth_provider"] = Password(password, prefix, secure, page_names)

    logging.getLogger("asyncio").addFilter(_worth_logging)
    patches.mend_process()
    pn.config.respect_explicit_sizing = True
    pages.bench()  # so that the first visitor, in every process, finds the caches warm
    gc.freeze()  # the libraries never become garbage, and scanning them stalls every visitor
    rooms = Rooms()
    shipped_apps = read_notebooks(shipped("apps") / f"{name}.ipynb" for name in layout.PAGES)
    apps = {notebook.route: built_in(notebook) for notebook in shipped_apps}
    apps |= {notebook.route: application(notebook, rooms) for notebook in own}
    shown = "localhost" if host in ("127.0.0.1", "0.0.0.0", "::", "") else host
    _check_port(host, port)
    address = f"http://{shown}:{port}{prefix}/{quote(own[0].name) if own else ''}"
    parent = os.getpid()
    options |= {"prefix": prefix, "location": False}
    if processes > 1 and sys.platform == "linux":
        process.fork_processes(processes)
        with patches.sharing_the_port():
            server = get_server(apps, port, host, **options)
    else:
        server = get_server(apps, port, host, num_procs=processes, **options)
    loop = server.io_loop
    # Ending the loop, rather than the process, also removes the uploads that are still there.
    for name in ("SIGTERM", "SIGHUP"):  # the second is a closed terminal, unless under nohup
        if (number := getattr(signal, name, None)) and signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: loop.asyncio_loop.call_soon_threadsafe(loop.stop))
    if processes > 1:
        PeriodicCallback(lambda: None if os.getppid() == parent else loop.stop(), 500).start()
    folders.remove_orphans()
    server.start()
    # An empty task, so that the first upload finds a worker with the package loaded.
    work.pools()["answers"].submit(Event(), partial(single_threaded, int))
    if not process.task_id():
        print(f"ecapviz is at {address} (Ctrl-C stops it)", flush=True)
        if browser:
            loop.add_callback(webbrowser.open, address)
    try:
        with rooms.kept_apart() if own else nullcontext():
            loop.start()
    finally:
        for pool in work.pools().values():
            pool.close()


def _is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def _origin(address: str) -> str:
    """Host and port as Bokeh compares them: it takes a missing port for 80, whatever the scheme."""
    host = urlsplit(address if "//" in address else f"//{address}").netloc.lower()
    if not re.fullmatch(r"[\w.-]+(:\d{1,5})?", host):
        raise InputError(f"An origin looks like https://lab.example.org, not {address!r}.")
    return host.removesuffix(":443") if address.startswith("https:") else host


def _check_port(host: str, port: int) -> None:
    try:
        for listener in netutil.bind_sockets(port, host):
            listener.close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Choose another --port."
        ) from None
