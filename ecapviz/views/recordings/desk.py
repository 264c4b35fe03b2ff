"""One visitor's files, and the analysis of each with its undo. No widgets here."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ecapviz import io
from ecapviz.io import analyses
from ecapviz.io.analyses import Analysis
from ecapviz.recording import Recording

Names = tuple[str, ...]
IN_MEMORY = "Recordings from Python"
"""The name of recordings that come from no file."""
_MOST_STEPS = 200


class History:
    """``source`` is the last saved analysis that was applied."""

    def __init__(self, first: Analysis) -> None:
        self.now, self.past, self.future = first, list[Analysis](), list[Analysis]()
        self.source, self._drag = first, ""

    def do(self, analysis: Analysis, drag: str = "") -> None:
        """The changes of one ``drag`` in a row are one step."""
        if analysis != self.now:
            if not drag or drag != self._drag:
                self.past = [*self.past[-_MOST_STEPS:], self.now]
            self.now, self.future, self._drag = analysis, [], drag

    def rest(self) -> None:
        self._drag = ""

    def undo(self) -> None:
        if self.past:
            self.future.append(self.now)
            self.now, self._drag = self.past.pop(), ""

    def redo(self) -> None:
        if self.future:
            self.past.append(self.now)
            self.now, self._drag = self.future.pop(), ""

    def back_to(self, analysis: Analysis) -> None:
        """As if what followed it had never been tried."""
        if analysis in self.past:
            del self.past[len(self.past) - 1 - self.past[::-1].index(analysis) :]
        self.now, self._drag = analysis, ""


class Desk:
    """``names`` are the files in hand: one, or a series. ``template`` is a loaded analysis, from
    which each new file starts; ``together`` is the visitor's word on whether all are one series."""

    def __init__(self) -> None:
        self.files: dict[str, Path] = {}
        self.names: Names = ()
        self.template: Analysis | None = None
        self.together: bool | None = None
        self.held_files: dict[str, Path] = {}
        self.held_recordings: list[Recording] = []
        self._first = Analysis()
        self._histories: dict[Names, History] = {}

    def hold(self, paths: list[Path], recordings: list[Recording], analysis: Analysis) -> Names:
        """Take the files or the recordings that a program gives, and return their names.

        They start from ``analysis``, as does any file that is uploaded.
        """
        names_differ = len({path.name for path in paths}) == len(paths)
        self.held_files = {path.name if names_differ else str(path): path for path in paths}
        self.held_recordings = recordings
        self.files = dict(self.held_files)
        self._first = analysis
        if len(paths) > 1:
            self.together = True
        return (IN_MEMORY,) if recordings else tuple(self.held_files)

    @property
    def title(self) -> str:
        return self.names[0] if len(self.names) == 1 else f"{len(self.names)} files"

    @property
    def paths(self) -> list[Path]:
        return [self.files[name] for name in self.names if name in self.files]

    @property
    def file_names(self) -> Names:
        """The names by which a command could read what is in hand; none if it is in memory."""
        return () if self.names == (IN_MEMORY,) else self.names

    @property
    def history(self) -> History:
        if self.names not in self._histories:
            self._histories[self.names] = History(self.template or self._first)
        return self._histories[self.names]

    @property
    def is_series(self) -> bool:
        """As the visitor says, or a loaded analysis; until then, if the names hold levels."""
        said = self.template.series if self.together is None and self.template else self.together
        names = list(self.files)
        return len(names) > 1 and bool(io.levels_in_names(names) if said is None else said)

    def choice(self, name: str) -> Names:
        """The series, or else ``name``, or else the file in hand, or else the newest."""
        if self.is_series:
            saved = [name for name, _ in self.template.files] if self.template else []
            return tuple(saved if {*saved} == {*self.files} else sorted(self.files, key=_naturally))
        there = [
            one for one in (name, *self.names[-1:], *reversed(self.files)) if one in self.files
        ]
        if not there and self.held_recordings:
            return (IN_MEMORY,)
        return tuple(there[:1])

    def analysis_of(self, name: str) -> Analysis:
        """Of another file: its own if it was worked on, or else the settings in hand."""
        own = self._histories.get((name,))
        return (
            own.now
            if own and (own.now.reading or own.now.cleaning or own.now.corrections)
            else self.history.now
        )

    def kept(self) -> dict[str, Any]:
        """What the browser keeps over a reload, for `resume`."""
        work = [[names, analyses.dumps(h.now)] for names, h in self._histories.items() if names]
        return {"names": self.names, "together": self.together, "work": work[-20:]}

    def resume(self, kept: Mapping[str, Any]) -> None:
        """A file that is gone finds its work again when it comes back under its name."""
        self.together = kept["together"]
        self._histories = {tuple(n): History(analyses.loads(text)) for n, text in kept["work"]}


def _naturally(name: str) -> list[Any]:
    """Sorts "a2" before "a10", the order in which typed levels apply."""
    return [int(part) if i % 2 else part for i, part in enumerate(re.split(r"(\d+)", name.lower()))]
