"""What the Recordings page has computed away from the event loop. No widgets here."""

import base64
import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from ecapviz import io
from ecapviz.errors import InputError
from ecapviz.hardware.chain import threshold_level
from ecapviz.io.analyses import Analysis, fingerprint
from ecapviz.io.export import frames_csv
from ecapviz.models.presets import preset
from ecapviz.recording import Recording
from ecapviz.report import exports
from ecapviz.series import repeat
from ecapviz.series.condition import Condition
from ecapviz.series.remedies import Doubt
from ecapviz.series.series import Series
from ecapviz.studies import rig
from ecapviz.studies.compare import on_rig
from ecapviz.studies.sweep import level_series, steps
from ecapviz.views.kit.work import Computation

SIMULATED = "simulated.csv"
SIMULATE = f"ecapviz simulate --preset=cochlear --levels=1e-4:11e-4:11 --out={SIMULATED}"


class Reading(NamedTuple):
    recordings: list[Recording]
    files: list[tuple[str, str]]


class Question(NamedTuple):
    """Why a file cannot be read as it is, and what can be seen of it meanwhile."""

    error: InputError
    preview: io.Preview | None


class Cleaned(NamedTuple):
    analysis: Analysis
    series: Series
    doubts: tuple[Doubt, ...]


def read(paths: list[Path], options: dict[str, Any]) -> Reading | Question:
    """With no ``paths``, the simulated series."""
    if not paths:
        made = level_series(preset("cochlear"), steps("stimulus.level", "1e-4", "11e-4", 11, False))
        return Reading(made, [(SIMULATED, hashlib.sha256(frames_csv(made).encode()).hexdigest())])
    try:
        return Reading(io.read(paths, **options), [*map(fingerprint, paths)])
    except InputError as error:
        with suppress(InputError):
            return Question(error, io.preview(paths[-1], **options))
        return Question(error, None)


def from_memory(recordings: list[Recording]) -> Reading:
    """They are known by their samples, as a file is by its contents."""
    digest = hashlib.sha256()
    for recording in recordings:
        for volts in recording.frames.values():
            digest.update(volts.tobytes())
    return Reading(recordings, [("", digest.hexdigest())])


def simulated_truth() -> str:
    return f"The first fibres fire at {threshold_level(preset('cochlear')) * 1e3:.2g} mA."


def clean(analysis: Analysis, recordings: list[Recording]) -> Cleaned | InputError:
    try:
        series = repeat.run(analysis, recordings)
    except InputError as error:
        return error
    return Cleaned(analysis, series, series.doubts)


def other_file(analysis: Analysis, path: Path) -> Series:
    return repeat.run(analysis.applied_to([fingerprint(path)]), io.read(path, **analysis.reading))


def thumbnail(*arguments: Any) -> str:
    """Of `exports.figure`, as the address of a picture."""
    return "data:image/png;base64," + base64.b64encode(exports.figure(*arguments)).decode()


def rank(series: Series, quiet: Condition, job: Computation) -> pd.DataFrame:
    own = rig.of_series(series, quiet)
    return on_rig(own, [], None, range(10), progress=job.progress, stop=job.stop)


# As release 4f5e486 named it.
Outcome = Cleaned
