"""The two time axes of a simulation: the samples, and a finer grid for the analogue signals.

A spike can be briefer than one sample, and must still charge the amplifier's filters. So every
sampling interval is divided into equal cells, and an analogue signal is held as its mean over each
cell. Times are in s, from the onset of the probe stimulus.
"""

import math

import numpy as np

from ecapviz.errors import InputError
from ecapviz.hardware.shots import Shot
from ecapviz.models.setup import Setup
from ecapviz.recording import Array

# The grid aims at this many cells in each phase of the pulse, so that it resolves the spike.
_CELLS_PER_PHASE = 4
# It is always finer than the samples, but not so fine that a brief pulse makes a sweep slow.
_MIN_CELLS_PER_SAMPLE = 2
_MAX_CELLS_PER_SAMPLE = 16
# A `Recording` accepts no fewer samples than this.
_MIN_SAMPLES = 8


def cells_per_sample(setup: Setup) -> int:
    """Return the number of cells into which each sampling interval is divided."""
    samples_per_phase = setup.acquisition.rate * setup.stimulus.phase_width
    wanted = math.ceil(_CELLS_PER_PHASE / samples_per_phase)
    return min(max(wanted, _MIN_CELLS_PER_SAMPLE), _MAX_CELLS_PER_SAMPLE)


class TimeGrid:
    """The ``time`` of every sample of a sweep, and a fine grid whose cells are ``cell`` s long."""

    def __init__(self, setup: Setup) -> None:
        acquisition = setup.acquisition
        self._rate = acquisition.rate
        self._first_sample = -round(acquisition.before * self._rate)
        self._last_sample = round(acquisition.duration * self._rate) - 1
        self.time = np.arange(self._first_sample, self._last_sample + 1) / self._rate
        if len(self.time) < _MIN_SAMPLES:
            raise InputError(
                f"A sweep needs {_MIN_SAMPLES} samples: raise acquisition.rate or its duration."
            )
        self._cells_per_sample = cells_per_sample(setup)
        self.cell = 1 / (self._rate * self._cells_per_sample)

    def edges(self, shot: Shot) -> Array:
        """Return the times at which the cells begin and end. A cell ends at every sample.

        The grid starts before the first pulse, even if that is a masker which precedes the sweep.
        """
        first_onset = math.floor(shot.pulses[0].onset * self._rate)
        first_sample = min(self._first_sample, first_onset)
        first_edge = (first_sample - 1) * self._cells_per_sample
        last_edge = self._last_sample * self._cells_per_sample
        return np.arange(first_edge, last_edge + 1) * self.cell

    def centres(self, shot: Shot) -> Array:
        """Return the time in the middle of each cell."""
        ends = self.edges(shot)[1:]
        return ends - self.cell / 2

    def sample(self, fine: Array) -> Array:
        """Pick the samples of the sweep from ``fine``, whose last axis runs over the cells."""
        step = self._cells_per_sample
        every_sample = fine[..., step - 1 :: step]
        return every_sample[..., -len(self.time) :]  # without those that precede the sweep
