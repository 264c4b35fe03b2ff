"""Repairs to Panel and Bokeh that a served process needs.

tests/views/test_kit.py tests each, or test_own_notebook.py if only a user's notebook needs it.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from types import SimpleNamespace
from typing import Any

import bokeh.io.doc
import bokeh.server.session
import panel as pn
from bokeh.core.templates import get_env
from bokeh.server.contexts import ApplicationContext
from panel.io.callbacks import PeriodicCallback
from panel.io.resources import LOCAL_DIST
from panel.io.server import WSHandler
from panel.io.state import set_curdoc
from tornado import netutil

_FOR_PHONES = """{% block preamble %}{{ super() }}
<meta name="viewport" content="width=device-width, initial-scale=1">{% endblock %}"""
_WITH_ONE_MORE_ROOT = """{% extends users_template %}
{% block contents %}{{ super() }}{{ embed(roots.one_more) }}{% endblock %}"""


@cache
def mend_process() -> None:
    opening, closing, patching = WSHandler.open, WSHandler.on_close, bokeh.io.doc.patch_curdoc
    ticking = PeriodicCallback._periodic_callback

    def open_without_delay(self: Any) -> Any:
        """An update is several small writes, which Nagle's algorithm would hold back for 40 ms."""
        self.set_nodelay(True)
        return opening(self)

    def close_once(self: Any) -> None:
        """A ping that finds the socket closed has already parted it from its session."""
        if self.connection is None or self.connection._session is not None:
            closing(self)

    @contextmanager
    def patch_curdoc(document: Any) -> Iterator[None]:
        """Before Bokeh 3.10, an error in a callback leaves its document current for everybody."""
        patch = patching(document)
        patch.__enter__()
        try:
            yield
        finally:
            patch.__exit__(None, None, None)

    async def tick(self: Any) -> None:
        """Panel keeps a periodic callback's errors from the page's exception handler."""
        with set_curdoc(self._doc):
            try:
                await ticking(self)
            except Exception as error:
                pn.state._handle_exception(error)

    PeriodicCallback._periodic_callback = tick
    WSHandler.open, WSHandler.on_close = open_without_delay, close_once
    bokeh.io.doc.patch_curdoc = patch_curdoc


@contextmanager
def sharing_the_port() -> Iterator[None]:
    """A server that is made within gets a socket of its own, and Linux deals the visitors out.

    Bokeh's processes share one socket, and the first to wake may take a whole class.
    """
    binding = netutil.bind_sockets
    netutil.bind_sockets = partial(binding, reuse_port=True)
    try:
        yield
    finally:
        netutil.bind_sockets = binding


def mend_session() -> None:
    """Panel sets the address of its styles as it sends the page.

    A session whose websocket reached another process has no page, and would use the internet's.
    Its plain template also lacks the tag without which a phone shrinks the page.
    """
    if pn.state.curdoc not in pn.state._templates:  # a user's template has the tag, and must stay
        pn.state.curdoc.template = _FOR_PHONES
    pn.state.curdoc.template_variables["dist_url"] = LOCAL_DIST


def embed_in_template(root: Any) -> bool:
    """If the page has a Panel template, which shows only its own parts, make it show ``root``."""
    document = pn.state.curdoc
    template = pn.state._templates.get(document)
    if template is None:
        return False
    if document not in template._documents:  # it was named in `pn.extension`
        template.server_doc(document)
    root.name = "one_more"
    document.template_variables["users_template"] = document.template
    document.template = get_env().from_string(_WITH_ONE_MORE_ROOT)
    return True


def own_document() -> Any:
    """`pn.state.curdoc`, which in a thread may be that of whichever visitor is being served."""
    return pn.state.curdoc if _on_the_event_loop() else pn.state._curdoc.get()


@contextmanager
def before_callbacks(prepare: Callable[[Any], None]) -> Iterator[None]:
    """Within, ``prepare(document)`` is called whenever Panel turns to a visitor's document.

    Panel has no such event, but it sets one context variable just before every callback.
    """
    state = type(pn.state)
    variable = state._curdoc

    def set_document(document: Any) -> Any:
        if _on_the_event_loop():
            prepare(document)
        return variable.set(document)

    state._curdoc = SimpleNamespace(get=variable.get, set=set_document, reset=variable.reset)
    try:
        yield
    finally:
        state._curdoc = variable


@contextmanager
def one_visitor_at_a_time() -> Iterator[None]:
    """Within, pages are built and callbacks are run on the event loop, as before Bokeh 3.10.

    From 3.10 on they run in threads, where two visitors' code would meet in one working folder.
    """

    async def run_here(function: Callable[..., Any], *arguments: Any, **options: Any) -> Any:
        return function(*arguments, **options)

    with ExitStack() as stack:
        for owner, name, stand_in in (
            (bokeh.server.session, "_run_in_executor", run_here),
            (ApplicationContext, "_can_initialize_document_in_worker", lambda _: False),
        ):
            if hasattr(owner, name):
                stack.callback(setattr, owner, name, getattr(owner, name))
                setattr(owner, name, stand_in)
        yield


def _on_the_event_loop() -> bool:
    return threading.current_thread() is threading.main_thread()
