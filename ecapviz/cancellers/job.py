"""What a canceller is given, and what it hands back.

A canceller is a function from a `Job` to an `Estimate`.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ecapviz.errors import InputError
from ecapviz.lazy import Deferred
from ecapviz.notes import Note
from ecapviz.recording import TROUGH_FIRST, Array, Mask, Span, Trace, within


@dataclass(frozen=True, eq=False)
class Job:
    """A recording without its truth, made ready for one method. Times are in s, traces in V.

    - ``frames``: those that the method uses.
    - ``data``: the trace to clean. It is the mean of the frames that are named in ``sources``.
    - ``templates``: recorded traces that hold artifact but no response, such as the blank frame or
      ac − ca, by name. Detection uses all of them, even if the method uses none.
    - ``clipped``: the samples that are clipped or lost in any of ``frames``.
    - ``usable``: the samples that are past the spike and not clipped.
    - ``window``: where the response may lie.
    - ``fit``: the spans that hold artifact alone, on which a method may fit its weights.
    - ``interval``: the time between the two stimuli of the ``double`` frame.
    - ``trace``: ``data`` as detection and the joint fit see it.
    - ``polarity``: −1 if N1 is a trough, and +1 if it is a peak.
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
    polarity: Deferred[int] = Deferred(TROUGH_FIRST)

    @property
    def step(self) -> float:
        """The time from one sample to the next, in s."""
        return self.time[1] - self.time[0]

    def samples_to_fit(self, unknowns: int, allowed: Mask | bool = True) -> Mask:
        """The usable samples in the fit spans; there must be more of them than ``unknowns``."""
        in_spans = np.any([within(self.time, span) for span in self.fit], axis=0)
        samples = self.usable & allowed & in_spans
        if samples.sum() <= unknowns:
            raise InputError(
                f"Only {samples.sum()} samples lie outside the spike and the response, too few to "
                f"fit {unknowns} values; narrow the window, widen the fit spans or record for "
                "longer."
            )
        return samples

    def whole_artifact(self, model: Array, start: float) -> Array:
        """The artifact at all times, from a ``model`` of it that holds only from ``start`` on.

        Before the stimulus the artifact is the baseline's level. From there to ``start``, all of
        the data count as artifact.
        """
        artifact = np.where(self.time >= start, model, self.data)
        before_stimulus = self.time < min(start, 0)
        if before_stimulus.any():
            artifact[before_stimulus] = np.median(self.data[before_stimulus])
        return artifact


@dataclass(frozen=True, eq=False)
class Estimate:
    """The ``artifact`` in `Job.data`, in V.

    - ``weights``: what the method fitted or was given, by name.
    - ``usable``: the samples at which the estimate holds; True stands for all of them.
    - ``interval``: a 95 % interval for the N1-P2 amplitude, in V, if the method gives one. It is
      not the `Job`'s interval between two pulses.
    """

    artifact: Array
    weights: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[Note, ...] = ()
    usable: Mask | bool = True
    interval: Span | None = None
