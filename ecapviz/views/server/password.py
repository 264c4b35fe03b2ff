"""One password for everybody, and a brake on guessing it."""

import asyncio
import hmac
import ipaddress
import mmap
import multiprocessing
import secrets
import time
import zlib
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote, unquote, urlsplit

import numpy as np
from bokeh.server.auth_provider import AuthProvider
from tornado import web, websocket

from ecapviz.views.kit.layout import PAGES
from ecapviz.views.server.places import PASSWORD_HEADER

_COOKIE = "ecapviz"
_LOGIN = """<!doctype html><html lang="en"><title>ecapviz</title>
<body style="font: 16px sans-serif; max-width: 20em; margin: 20vh auto"><h1>ecapviz</h1>
<form method="post"><label>Password <input type="password" name="password" autofocus></label>
<button>Enter</button></form><p role="alert">{}</p></html>"""
_UNGUESSABLE = 32  # characters


class Brake:
    """After a few wrong guesses, one address gets one verdict per pause, right or wrong.

    A guesser learns nothing by not waiting, and gains nothing by asking many times at once. The
    counts lie in memory that forked processes share, in a fixed number of places.
    """

    FREE, LONGEST_PAUSE, LONGEST_WAIT, MEMORY = 3, 4.0, 10.0, 600.0  # guesses, then s

    def __init__(self) -> None:
        self._places = np.frombuffer(mmap.mmap(-1, 4096 * 16)).reshape(-1, 2)
        self._lock = multiprocessing.Lock()  # processes that wait for one pause wake together

    def pause(self, address: str, now: float) -> float:
        """How long ``address`` has yet to wait, in s."""
        wrong, last = self._place(address)
        pause = min(0.5 * 2 ** min(wrong - self.FREE, 9), self.LONGEST_PAUSE)
        return max(last + pause - now, 0.0) if wrong >= self.FREE else 0.0

    def count(self, address: str, now: float) -> None:
        place = self._place(address)
        place[:] = 1 + place[0] * (now - place[1] < self.MEMORY), now

    async def turn(self, address: str, wrong: bool) -> bool:
        """Wait for the next verdict, and count it if ``wrong``; False if others take them all."""
        deadline = time.monotonic() + self.LONGEST_WAIT
        while True:
            with self._lock:
                if not (pause := self.pause(address, time.monotonic())):
                    if wrong:
                        self.count(address, time.monotonic())
                    return True
            if time.monotonic() + pause > deadline:
                return False
            await asyncio.sleep(pause)

    def _place(self, address: str) -> Any:
        if ":" in address:  # one IPv6 machine has a whole /64 to choose from
            six = ipaddress.IPv6Address(address)
            address = str(six.ipv4_mapped or six.packed[:8].hex())
        return self._places[zlib.crc32(address.encode()) % len(self._places)]


class Password(AuthProvider):
    """Remembered in a signed cookie, or sent by a proxy in a header.

    A login leads to the one of ``pages`` that was asked for, or else to the first.
    """

    login_url = "/login"

    def __init__(
        self, password: str, prefix: str, secure: bool, pages: Sequence[str] = tuple(PAGES)
    ) -> None:
        secret, brake = secrets.token_bytes(32), Brake()

        async def judge(handler: web.RequestHandler, given: str) -> bool | None:
            """None if there are too many guesses to say."""
            right = hmac.compare_digest(given.encode(), password.encode())
            address = handler.request.remote_ip or ""
            # Behind a proxy all share an address. This way no guesser can hold up Jupyter's secret.
            if right and len(password) >= _UNGUESSABLE:
                return True
            return right if await brake.turn(address, not right) else None

        async def user(handler: web.RequestHandler) -> str | None:
            if web.decode_signed_value(secret, _COOKIE, handler.get_cookie(_COOKIE)):
                return "visitor"
            given = handler.request.headers.get(PASSWORD_HEADER)
            if given and await judge(handler, given):
                return "visitor"
            if isinstance(handler, websocket.WebSocketHandler):
                raise web.HTTPError(403)  # Bokeh would first complete the handshake
            return None

        class Login(web.RequestHandler):
            def get(self) -> None:
                self.write(_LOGIN.format(""))

            async def post(self) -> None:
                right = await judge(self, self.get_body_argument("password", "", strip=False))
                if right is None:
                    self.set_status(429)
                    self.write(_LOGIN.format("Too many wrong passwords. Try again in a minute."))
                    return
                if not right:
                    self.set_status(403)
                    self.write(_LOGIN.format("That is not the password."))
                    return
                value = web.create_signed_value(secret, _COOKIE, "visitor")
                flags: dict[str, Any] = {"httponly": True, "samesite": "Lax", "secure": secure}
                self.set_cookie(_COOKIE, value, path=prefix or "/", **flags)
                # Only ever to one of our own pages, with the state that the link carried.
                wanted = urlsplit(self.get_query_argument("next", ""))
                name = unquote(wanted.path.rpartition("/")[2])
                name = name if name in pages else pages[0]
                self.redirect(quote(name) + (f"?{wanted.query}" if wanted.query else ""))

        self._user, self._login = user, Login
        super().__init__()

    get_user_async = property(lambda self: self._user)
    login_handler = property(lambda self: self._login)
