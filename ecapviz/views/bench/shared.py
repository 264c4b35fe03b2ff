"""One `State` that Python and any number of views may change, each hearing of the others."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, Protocol
from weakref import WeakSet

from ecapviz.models.setup import Setup
from ecapviz.views.kit.state import State


class Follower(Protocol):
    def follow(self, afresh: bool) -> None:
        """Show a change that was made elsewhere. It is ``afresh`` if the set-up is another."""


class SharedState:
    """``announce`` is called after each change, with whether it touched the set-up."""

    def __init__(self, state: State, announce: Callable[[bool], None]) -> None:
        self.state = state
        self.views: WeakSet[Follower] = WeakSet()
        self._announce = announce
        self._open_blocks = 0
        self._changed: set[str] = set()  # among "setup", "view" and "afresh"
        self._setup_watchers: list[Any] = []
        self._watch_setup()
        state.view.param.watch(lambda *_: self._note("view"), list(state.view.param))

    @contextmanager
    def changing(self, source: Follower | None = None) -> Iterator[None]:
        """The changes within are announced as one. Their ``source`` brings itself up to date."""
        self._open_blocks += 1
        try:
            yield
        finally:
            self._open_blocks -= 1
            if not self._open_blocks and self._changed:
                self._spread(source)

    def use(self, setup: Setup) -> None:
        """Take another set-up, and let go of the last."""
        for watcher in self._setup_watchers:
            watcher.inst.param.unwatch(watcher)
        self.state.use(setup)
        self._watch_setup()
        self._note("afresh")

    def _watch_setup(self) -> None:
        self._setup_watchers = [
            section.param.watch(lambda *_: self._note("setup"), list(section.param))
            for section in self.state.sections()
        ]

    def _note(self, what: str) -> None:
        with self.changing():
            self._changed.add(what)

    def _spread(self, source: Follower | None) -> None:
        changed = self._changed
        self._changed = set()
        for view in list(self.views):
            if view is not source:
                view.follow(afresh="afresh" in changed)
        self._announce("setup" in changed)
