"""One row of a cleaned series, and what it is called."""

from dataclasses import dataclass, replace

from ecapviz.display import Summarised, Summary
from ecapviz.formatting import LEVEL_PREFIXES
from ecapviz.notes import Note
from ecapviz.recording import Measurement, Recording, Result
from ecapviz.series.corrections import Place
from ecapviz.summaries import of_measurement

# The fields of a `Measurement` that are columns of the tables, in their released order.
MEASURED = (
    "n1_latency",
    "p2_latency",
    "noise",
    "quality",
    "detected",
    "verdict",
    "n1",
    "p2",
    "peak_to_peak",
    "peak",
    "area",
    "onset_latency",
)


@dataclass(frozen=True, eq=False, repr=False)
class Condition(Summarised):
    """A recording after the explicit steps, and what became of it; for one ``wave`` if named.

    ``by_hand`` says what corrections have changed, which find it by its ``place``.
    """

    recording: Recording
    result: Result
    measurement: Measurement
    wave: str = ""
    place: Place = ("", None, 0)
    by_hand: tuple[str, ...] = ()

    @property
    def curve(self) -> str:
        """The key of its growth curve."""
        return ", ".join(filter(None, [self.recording.label, self.wave]))

    @property
    def name(self) -> str:
        return ", ".join(filter(None, [describe(self.recording), self.wave]))

    @property
    def warnings(self) -> tuple[Note, ...]:
        """Those of cancelling, and then those of measuring."""
        return self.result.warnings + self.measurement.warnings

    def _summary(self) -> Summary:
        measured = of_measurement(self.measurement)
        phrases = [self.name, *measured.phrases]
        return replace(measured, kind="Condition", phrases=phrases, notes=self.warnings)


def level_scale(recording: Recording) -> tuple[float, str]:
    """One displayed unit of level, and its name: the user's, or else mA for a current."""
    for factor, prefix in LEVEL_PREFIXES.items():
        if recording.level_unit and recording.level_shown_in == prefix + recording.level_unit:
            return factor, recording.level_shown_in
    if recording.level_unit == "A":
        return 1e-3, "mA"
    return 1.0, recording.level_unit


def describe(recording: Recording) -> str:
    """Its label and its level, as in "left, 0.8 mA"."""
    parts = [recording.label] if recording.label else []
    if recording.level is not None:
        scale, unit = level_scale(recording)
        level = f"{recording.level / scale:.4g}"
        parts.append(f"{level} {unit}" if unit else f"level {level}")
    return ", ".join(parts) or "all sweeps"
