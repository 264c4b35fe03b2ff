"""What a canceller is given, and what it hands back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ecapviz.errors import InputError
from ecapviz.notes import Note
from ecapviz.recording import Array, Mask, Span, Trace, within


@dataclass(frozen=True, eq=False)
class Job:
    """A recording without its truth.

    ``data`` is the mean of the ``sources``, and the trace to clean;
    ``templates`` are the recorded artifacts, by name. ``usable``
    marks the samples that are past the spike and unclipped in the frames that the method uses.
    """

    time: Array
    frames: Mapping[str, Array]
    sources: tuple[str, ...]
    data: Array
    templates: Mapping[str, Array]
    usable: Mask
    clipped: Mask
    window: Span
    fit: tuple[Span, ...]
    interval: float | None
    trace: Trace
    polarity: int = -1

    def fitted(self, unknowns: int, allowed: Mask | bool = True) -> Mask:
        """The usable samples in the fit spans; there must be more of them than ``unknowns``."""
        mask = self.usable & allowed & np.any([within(self.time, s) for s in self.fit], axis=0)
        if mask.sum() <= unknowns:
            raise InputError(
                f"Only {mask.sum()} samples lie outside the spike and the response, too few to fit "
                f"{unknowns} values; narrow the window, widen the fit spans or record for longer."
            )
        return mask

    def extended(self, model: Array, start: float) -> Array:
        """A model that holds from ``start``: the spike is all artifact, and the baseline level."""
        artifact = np.where(self.time >= start, model, self.data)
        before = self.time < min(start, 0)
        if before.any():
            artifact[before] = np.median(self.data[before])
        return artifact


@dataclass(frozen=True, eq=False)
class Estimate:
    """The artifact in `Job.data`. The other fields are those of `Result`."""

    artifact: Array
    weights: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[Note, ...] = ()
    usable: Mask | bool = True
    interval: Span | None = None
