"""The Recordings page: from a lab's file to a growth curve that its user has checked."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any
from weakref import WeakSet

import panel as pn

from ecapviz import io
from ecapviz.errors import InputError
from ecapviz.io import analyses
from ecapviz.report import exports
from ecapviz.report.figures import FORMATS
from ecapviz.series.repeat import revised
from ecapviz.views.kit import layout
from ecapviz.views.kit.download import Downloads, Maker
from ecapviz.views.kit.sheet import FIGURES, Sheet
from ecapviz.views.kit.upload import Upload
from ecapviz.views.kit.visit import Visit
from ecapviz.views.recordings import actions, jobs
from ecapviz.views.recordings.display import DOWNLOADS, VIEW, Display
from ecapviz.views.recordings.workspace import Workspace

_HERE = Path(__file__).parent
_FILES = [*FIGURES, *(_HERE / name for name in ("page.css", "page.js", "handles.js"))]


class Recordings:
    """One view of a visitor's work: it hears what they do, and has the `Display` follow.

    ``on_news`` is called after any change. A ``twin`` is an earlier view of the same work.
    """

    def __init__(
        self, on_news: Callable[[], None] | None = None, twin: "Recordings | None" = None
    ) -> None:
        if twin:
            self.visit: Visit = twin.visit
            self.space: Workspace = twin.space
            self.upload: Upload = twin.upload
            self._views: WeakSet[Recordings] = twin._views
            self._on_news: Callable[[], None] | None = twin._on_news
        else:
            self.visit = Visit()
            self.space = Workspace(self.visit, self.refresh)
            limit = io.LIMITS.upload_bytes
            self.upload = Upload(self.visit, self._arrived, self._refused, limit, multiple=True)
            self._views = WeakSet()
            self._on_news = on_news
        self.display = Display(self.visit, self.space, self.refresh)
        self.downloads = Downloads(self.visit)
        self._answered, self._resumed, self._owed = 0, not layout.served(), list[str]()
        plots = self.display.plots
        for name in ("waterfall", "growth"):
            plots[name].on_tap = partial(self._tapped, name)
        panes = [pn.Column(live.pane, sizing_mode="stretch_both") for live in plots.values()]
        parts = [*panes, layout.column(self.upload, margin=0), self.display.preview]
        markup = (_HERE / "page.html").read_text("utf-8")
        markup = markup.replace("SERVED", "served" * layout.served())
        self.sheet = Sheet(self.visit, self._hear, markup, _FILES, parts)
        self._views.add(self)
        self._draw()

    def body(self) -> pn.Column:
        return layout.column(self.visit.alarm, self.sheet, self.downloads)

    def refresh(self) -> None:
        """Bring every view up to date."""
        for view in list(self._views):
            view._draw()
        if self._on_news:
            self._on_news()

    def _draw(self) -> None:
        """A message counts as answered only with its result, so a handle stays where it was put."""
        space, shown = self.space, self.display.content()
        if not space.busy:
            self._answered = self.sheet.serial
        if self._resumed and layout.served():
            files = {"key": self.upload.key, "files": list(self.upload.files)}
            shown["kept"] = (
                space.desk.kept() | files | {"view": self.display.view, "chosen": space.chosen}
            )
        self.sheet.show(self._answered, None, **shown)
        while self._owed and space.series and not space.busy:
            self._download(self._owed.pop())

    def _tapped(self, name: str, x: float, y: float) -> None:
        with self.visit.changing():
            self.space.choose(self.display.hit(name, x, y))
            self.refresh()

    def _hear(self, name: str, value: Any, moving: bool) -> None:
        space, history = self.space, self.space.desk.history
        own: dict[str, Callable[[], Any]] = {
            "rest": history.rest,
            "resume": lambda: self._resume(value),
            "simulate": lambda: self._open((jobs.SIMULATED,)),
            "file": lambda: self._open(space.desk.choice(value)),
            "series": lambda: self._join(value),
            "undo": lambda: space.step(back=True),
            "redo": lambda: space.step(back=False),
            "condition": lambda: space.choose(int(value)),
            "rank": self.display.rank,
            "cancel": self.display.rig.clear,
            **dict.fromkeys(VIEW, lambda: self.display.view.update({name: value})),
            **dict.fromkeys([*DOWNLOADS, *FORMATS, "analysis"], lambda: self._download(name)),
        }
        try:
            if name != "rest":
                space.notice = "", ""
            if name in own:
                own[name]()
            else:
                space.do(actions.answer(space, name, value), name * moving)
        except InputError as error:
            space.notice = "error", str(error)
        finally:
            if name != "rest":
                self.refresh()

    def _arrived(self, name: str) -> None:
        """A saved analysis applies to the files in hand, and to those that follow it."""
        desk, files = self.space.desk, self.upload.files
        self.space.notice = "", ""
        if name in self._sort_uploads():
            if desk.names != (jobs.SIMULATED,) and desk.choice("") != desk.names:
                self._open(desk.choice(""))
            self.space.load(again=True)
            if desk.template and not desk.names:
                self.space.notice = "", f"{name} is loaded. Now drop the files to apply it to."
        elif name.endswith("-events.txt"):
            self._open(desk.names)
        elif name in desk.names or name in files or desk.is_series:
            self._open(desk.choice(name))
            if name in files and desk.template:
                whole = {*desk.names} == {saved for saved, _ in desk.template.files}
                self.space.load(again=whole and len(desk.names) > 1)
        self.refresh()

    def _sort_uploads(self) -> list[str]:
        """Part the recordings from the analyses, whose names it gives, and from WAV markers."""
        desk, files = self.space.desk, self.upload.files
        saved = [
            n
            for n in files
            if n.lower().endswith(".json") or analyses.FORMAT.encode() in self.upload.head(n, 200)
        ]
        desk.files = desk.held_files | {
            n: p for n, p in files.items() if n not in saved and not n.endswith("-events.txt")
        }
        desk.template = None
        try:
            for name in saved[-1:]:
                desk.template = analyses.loads(self.upload.head(name, analyses.LARGEST + 1))
        except InputError as error:
            self.space.notice = "error", f"{saved[-1]}: {error}"
        return saved

    def _refused(self, text: str) -> None:
        self._sort_uploads()
        self._open(self.space.desk.choice(""))
        self.space.notice = "error", text
        self.refresh()

    def _join(self, together: bool) -> None:
        self.space.desk.together = together
        self._open(self.space.desk.choice(next(reversed(self.space.desk.files), "")))

    def _open(self, files: tuple[str, ...], chosen: int | None = None) -> None:
        self.display.view, self._owed = dict(VIEW), []
        self.space.open(files, chosen)

    def _resume(self, kept: dict[str, Any] | None) -> None:
        """After a reload, from what the browser has kept."""
        desk, fresh = self.space.desk, not self._resumed
        self._resumed = True
        if not (kept and fresh):
            return
        if desk.names:  # a program has given the files, so only the work on them comes back
            if tuple(kept["names"]) == desk.names:
                desk.resume(kept)
                self._open(desk.names, kept["chosen"])
            return
        desk.resume(kept)
        self.upload.adopt(kept["key"], kept["files"])
        self._sort_uploads()
        files = tuple(kept["names"])
        if files == (jobs.SIMULATED,) or {*files} <= desk.files.keys():
            self._open(files, kept["chosen"])
            self.display.view |= kept["view"]
        else:
            gone = "The upload is gone. Drop {} again, and your work on it comes back."
            self.space.notice = "", gone.format(", ".join(files))

    def _download(self, kind: str) -> None:
        space, files, outcome = self.space, self.space.desk.names, self.space.outcome
        if space.busy or not outcome:
            self._owed = [*self._owed, kind] * space.busy  # until the result is there
            if not space.busy:
                raise InputError("There is no result to download.")
            return
        series, overlay = outcome.series, self.display.overlaid()
        analysis = revised(space.analysis, figure={"row": space.chosen + 1})
        makers: dict[str, tuple[str, Maker]] = {
            "measurements": ("measurements.csv", partial(exports.measurements_csv, files, series)),
            "traces": ("traces.csv", partial(exports.traces_csv, series)),
            "report": (
                "report.html",
                partial(
                    series.report, files=space.desk.file_names, analysis=analysis, overlay=overlay
                ),
            ),
            "analysis": ("analysis.json", partial(analyses.dumps, analysis)),
        }
        for name in FORMATS:
            makers[name] = (
                f"figure.{name}",
                partial(exports.figure, series, analysis, name, overlay),
            )
        ending, make = makers[kind]
        self.downloads.offer(kind, f"{exports.stem(files)}-{ending}", make)
