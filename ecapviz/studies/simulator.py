"""Simulate one point of a study after another, and keep what the next point can use.

A study sends out its points one by one, so that an interrupt or a killed worker costs only one.
Each thread that receives them has a `Simulator`. Points that differ only in their method or their
weights then share their frames, and those that differ in their seed share the solved circuit.
"""

import threading
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ecapviz.cancellers.alvarez import BOUNDS as WEIGHTS
from ecapviz.cancellers.cancel import cancel
from ecapviz.cancellers.table import options_for
from ecapviz.errors import InputError
from ecapviz.hardware.chain import Chain, check_seed
from ecapviz.models.setup import PARAMETERS, Setup
from ecapviz.recording import Recording, Result, Truth
from ecapviz.studies.scoring import artifact_size, artifact_size_in, frames_for, polarity

# The frames of this many seeds are kept: enough for those of a search, and still little memory.
_SEEDS_KEPT = 4

_of_this_thread = threading.local()


class Simulator:
    """One set-up that is changed in place, since making a new one costs half a simulation."""

    def __init__(self, values: dict[str, Any]) -> None:
        self._setup = Setup(values=values)
        self._values = values
        self._forget()

    def _forget(self) -> None:
        self._chain: Chain | None = None
        self._artifact: float | None = None
        self._recordings: dict[int, dict[str, Recording]] = {}  # by seed, and by each frame in it

    def move_to(self, values: dict[str, Any]) -> None:
        """Give every key its value in ``values``."""
        if values == self._values:
            return
        self._forget()
        for key, value in values.items():
            if value != self._values[key]:
                self._setup[key] = value
        self._values = values

    def chain(self) -> Chain:
        """The set-up, ready to record. This refuses one that cannot be built."""
        if self._chain is None:
            self._chain = Chain(self._setup)
        return self._chain

    def artifact(self) -> float:
        """The `artifact_size`, in V."""
        if self._artifact is None:
            try:
                self._artifact = artifact_size_in(self.chain())
            except InputError:  # a set-up that cannot be recorded may still have an artifact
                self._artifact = artifact_size(self._setup)
        return self._artifact

    def trial(self, method: str, seed: int, point: Mapping[str, Any]) -> tuple[Recording, Result]:
        """Record what ``method`` needs, and cancel with any weights that ``point`` holds."""
        weights = {name: point[name] for name in WEIGHTS if name in point}
        options_for(method, weights)
        frames = frames_for(self._setup, method)
        if "beta" in weights and "blank" not in frames:
            frames = (*frames, "blank")
        recording = self._record(frames, check_seed(seed))
        return recording, cancel(recording, method, polarity=polarity(recording), **weights)

    def _record(self, frames: Sequence[str], seed: int) -> Recording:
        """A frame has the same noise whichever others are recorded, so each is simulated once."""
        holders = self._recordings.setdefault(seed, {})
        if len(self._recordings) > _SEEDS_KEPT:
            oldest = next(iter(self._recordings))
            del self._recordings[oldest]
        missing = [frame for frame in frames if frame not in holders]
        if missing:
            holders |= dict.fromkeys(missing, self.chain().record(missing, seed))
        first = holders[frames[0]]
        if list(first.frames) == list(frames):
            return first
        return _gathered({frame: holders[frame] for frame in frames})


def _gathered(holders: Mapping[str, Recording]) -> Recording:
    """One recording, in which each frame is taken from the recording that holds it."""
    truths = {frame: holder.truth for frame, holder in holders.items() if holder.truth}
    return replace(
        next(iter(holders.values())),
        frames={frame: holder.frames[frame] for frame, holder in holders.items()},
        sweeps={frame: holder.sweeps[frame] for frame, holder in holders.items()},
        clipped={frame: holder.clipped[frame] for frame, holder in holders.items()},
        truth=Truth(
            {frame: truth.responses[frame] for frame, truth in truths.items()},
            {frame: truth.artifacts[frame] for frame, truth in truths.items()},
        ),
    )


def simulator_at(base: Mapping[str, Any], point: Mapping[str, Any]) -> Simulator:
    """This thread's simulator, set to the values of ``base`` and then to those of ``point``."""
    values = dict(base)
    for key, kind in PARAMETERS.items():
        if key in point:
            values[key] = kind.parse(point[key])
    # It is taken out while it changes, so that an interrupt cannot leave one that is half changed.
    simulator = vars(_of_this_thread).pop("simulator", None) or Simulator(values)
    simulator.move_to(values)
    _of_this_thread.simulator = simulator
    return simulator


def release() -> None:
    """Free the memory that this thread's simulator holds."""
    vars(_of_this_thread).pop("simulator", None)
