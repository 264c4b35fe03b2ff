"""`Inspector`: the Recordings page as an object, whose result Python can take."""

from collections.abc import Sequence
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import Any

import panel as pn

from ecapviz import io
from ecapviz.errors import InputError
from ecapviz.io.analyses import Analysis, as_stored
from ecapviz.io.options import Options
from ecapviz.recording import Recording
from ecapviz.report import charts
from ecapviz.series.repeat import revised
from ecapviz.studies.chart import Chart
from ecapviz.views.kit import layout, notebook
from ecapviz.views.kit.live import Live, Output
from ecapviz.views.recordings.page import Recordings

_READING_OPTIONS = {option.name for option in fields(Options)}


class Inspector(Live):
    """The Recordings page, which shows itself as the last line of a cell.

    On it you check what was found, and correct windows, peaks, verdicts and sweeps by hand.
    ``inspector.series`` is the `Series` on the screen, with those corrections, in V and s. It is
    current whenever it is read, and is a parameter, for ``pn.bind``, ``param.watch`` and ``.rx``.

    - ``recordings_or_path``: a recording or a list of them, or anything that `read` takes. Several
      files are one series. Without it, the page waits for a file to be dropped on it.
    - ``options``: the first values of any options of `read` and `clean`, in SI units.

    >>> import ecapviz as ev
    >>> recording = ev.simulate(ev.preset("cochlear"))
    >>> inspector = ev.Inspector(recording, method="joint")
    >>> inspector.series.table()["verdict"].tolist()
    ['response']
    """

    series = Output("The cleaned series; None while there is no file, or a question about it.")
    problem = Output("Why there is no series, in words; empty if there is one.")

    def __init__(self, recordings_or_path: Any = None, **options: Any) -> None:
        super().__init__()
        notebook.start()
        self._first = Recordings(on_news=self._hear_news)
        self._is_shown = False
        paths = _paths(recordings_or_path)
        reading, cleaning = _parted(options)
        space = self._first.space
        recordings: list[Recording] = []
        if recordings_or_path is not None and not paths:
            recordings = _recordings(recordings_or_path, reading)
            reading = {}
        analysis = revised(Analysis(), reading=reading, cleaning=cleaning)
        names = space.desk.hold(paths, recordings, analysis)
        # On a server the page opens at once, and its first result follows.
        if layout.served():
            space.open(names)
        else:
            with space.at_once():
                space.open(names)
            if space.question and not space.question.error.option:
                raise space.question.error
        self._first.refresh()
        self._outputs_are_stale = True

    def __repr__(self) -> str:
        space = self._first.space
        if not space.desk.names:
            return "<Inspector: no recording yet>"
        return f"<Inspector: {space.desk.title}; see .series>"

    def __panel__(self) -> pn.Column:
        """A new view. An Inspector may have several, and all show the same work."""
        view = Recordings(twin=self._first) if self._is_shown else self._first
        self._is_shown = True
        return view.body()

    def _hear_news(self) -> None:
        if self._first.space.busy:  # watchers hear of the result when it has come
            self._outputs_are_stale = True
        else:
            self._mark_stale()

    def _compute_outputs(self) -> dict[str, Any]:
        space = self._first.space
        space.finish()
        if space.question:
            return {"series": None, "problem": str(space.question.error)}
        if not space.desk.names:
            return {"series": None, "problem": "There is no recording yet."}
        return {"series": space.series, "problem": space.failure}

    def _picture(self) -> Sequence[Chart]:
        space = self._first.space
        if space.series is None:
            return []
        return charts.overview(space.series, ("recorded", "cleaned"), space.condition)


def _paths(given: Any) -> list[Path]:
    """The files that ``given`` names; none if it is data."""
    several = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(one, str | PathLike) for one in several):
        return []
    return [Path(one).absolute() for one in several]


def _parted(options: dict[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options of `read`, and those of `clean`."""
    reading = {name: value for name, value in options.items() if name in _READING_OPTIONS}
    if "channel" not in options:  # both take distances, but `read` only for its channels
        reading.pop("distances", None)
    cleaning = {name: value for name, value in options.items() if name not in reading}
    return reading, as_stored(cleaning)


def _recordings(data: Any, reading: dict[str, Any]) -> list[Recording]:
    several = list(data) if isinstance(data, list | tuple) else [data]
    if not several:
        raise InputError("There are no recordings to inspect.")
    if not all(isinstance(one, Recording) for one in several):
        return io.read(data, **reading)
    if reading:
        raise InputError(f"These recordings are read already, so {next(iter(reading))} is no use.")
    return several
