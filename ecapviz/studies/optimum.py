"""What `optimize` returns, and how it shows itself."""

import math
from dataclasses import dataclass
from html import escape
from typing import Any

import pandas as pd

from ecapviz import formatting
from ecapviz.models.setup import PARAMETERS, Setup
from ecapviz.notes import Note
from ecapviz.studies.axes import WEIGHTS


@dataclass(frozen=True, eq=False, repr=False)
class Optimum:
    """The best setting that a search found.

    - ``setup``: a copy of the set-up, with the values that were found.
    - ``values``: those values by key, in SI units. ``weights`` holds α and β alone.
    - ``method``: the canceller.
    - ``measure``: "error", which is relative, so that 0.1 is 10 %; or, without a nerve, "artifact",
      its peak-to-peak at the amplifier's input in V.
    - ``before`` and ``after``: that measure at the start and at ``values``. They are infinite if no
      response can be measured.
    - ``seeds``: the noise over which those two are means. The search never saw it.
    - ``table``: a row for each setting that was tried, with its measure on the search's own noise,
      and the ``problem`` if it has none.
    - ``notes``: they say if the search ended early, or found nothing better than the start.
    """

    setup: Setup
    values: dict[str, Any]
    method: str
    measure: str
    before: float
    after: float
    seeds: tuple[int, ...]
    table: pd.DataFrame
    notes: tuple[Note, ...]

    @property
    def weights(self) -> dict[str, float]:
        """Any α and β that were found, for ``cancel(recording, method, **weights)``."""
        return {key: value for key, value in self.values.items() if key in WEIGHTS}

    def __repr__(self) -> str:
        values = ", ".join(f"{key} = {text}" for key, text in self._shown_values().items())
        doubts = "".join(f" {note}" for note in self.notes)
        return f"<Optimum: {values or 'no change'}; {self._change()}.{doubts}>"

    def _repr_html_(self) -> str:
        heading = f"<p><b>Optimum</b> for {escape(self.method)}: {self._change()}.</p>"
        notes = "".join(f"<p><b>{escape(note)}</b></p>" for note in self.notes)
        rows = "".join(
            f"<tr><th>{escape(key)}</th><td>{escape(text)}</td></tr>"
            for key, text in self._shown_values().items()
        )
        tried = f"<p>{len(self.table)} settings were tried.</p>"
        return f"<div>{heading}{notes}<table>{rows}</table>{tried}</div>"

    def _shown_values(self) -> dict[str, str]:
        return {
            key: PARAMETERS[key].show(value) if key in PARAMETERS else formatting.number(value, 4)
            for key, value in self.values.items()
        }

    def _change(self) -> str:
        return f"{self.measure} from {self._size(self.before)} to {self._size(self.after)}"

    def _size(self, value: float) -> str:
        if math.isnan(value):
            return "unknown"
        if math.isinf(value):
            return "unmeasurable"
        if self.measure == "artifact":
            return formatting.amount(value)
        return f"{formatting.number(100 * value)} %"
