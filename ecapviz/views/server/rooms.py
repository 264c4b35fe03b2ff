"""What each visitor of a user's notebook has to themselves, though they all share a process.

A kernel has one table of methods, one working folder and one copy of each module. Here they follow
the visitor whose code is running.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import chdir, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ecapviz.cancellers.table import METHODS, Method
from ecapviz.views.kit import patches


@dataclass(eq=False)
class _Room:
    folder: Path
    methods: dict[str, Method]


class Rooms:
    """One room for each document that shows a user's notebook."""

    def __init__(self) -> None:
        self._rooms: dict[Any, _Room] = {}
        self._entered: _Room | None = None
        self._folders: set[Path] = set()
        self._shared_modules: set[str] = set()

    @contextmanager
    def kept_apart(self) -> Iterator[None]:
        """The server runs within."""
        self._shared_modules = set(sys.modules)
        with (
            chdir("."),
            METHODS.chosen_by(self._methods),
            patches.one_visitor_at_a_time(),
            patches.before_callbacks(self._enter),
        ):
            yield

    @contextmanager
    def new(self, document: Any, folder: Path) -> Iterator[None]:
        """The cells run within. The room lasts until the visitor leaves."""
        self._rooms[document] = _Room(folder, METHODS.copy())
        self._folders.add(folder)
        document.on_session_destroyed(lambda _: self._close(document))
        self._enter(document)
        try:
            yield
        finally:
            self._forget_local_modules()

    def _close(self, document: Any) -> None:
        if self._rooms.pop(document) is self._entered:
            self._entered = None

    def _methods(self) -> dict[str, Method]:
        """Outside the rooms it is a copy, so that no stray thread adds to what all pages show."""
        room = self._rooms.get(patches.own_document())
        return room.methods if room else dict(METHODS.common)

    def _enter(self, document: Any) -> None:
        room = self._rooms.get(document)
        if room is None or room is self._entered:
            return
        self._entered = room
        self._forget_local_modules()
        folder = str(room.folder)
        sys.path[:] = [folder, *(entry for entry in sys.path if entry != folder)]
        if room.folder.is_dir():
            os.chdir(folder)

    def _forget_local_modules(self) -> None:
        """The next visitor imports them afresh. Those who have them keep their own copy."""
        new = set(sys.modules) - self._shared_modules
        local = {name for name in new if "." not in name and self._is_local(name)}
        for name in new:
            if name.partition(".")[0] in local:
                del sys.modules[name]
            else:
                self._shared_modules.add(name)

    def _is_local(self, name: str) -> bool:
        """Whether it is a file or a package that lies beside a notebook."""
        spec = getattr(sys.modules.get(name), "__spec__", None)
        if spec is None:
            return False
        places = spec.submodule_search_locations or [spec.origin]
        return any(place and Path(place).parent in self._folders for place in places)
