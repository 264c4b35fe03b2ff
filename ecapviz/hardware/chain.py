"""`simulate`: the whole chain, from a `Setup` to a `Recording`.

The signal of every frame takes this path, and `Chain.record` follows it step by step:

    stimulus → circuit → nerve → amplifier → noise → converter

1. Stimulus. `shots.py` chooses the frame's pulses.
2. Circuit. `circuit.py` joins the stimulator, the electrodes, the tissue and the amplifier's inputs
   into one network, and `solver.py` finds its voltages. The voltage between the inputs is the
   artifact before the amplifier, V_R in Fig. 7 of McGill 1982. Three of McGill's four sources arise
   here: the voltage gradient, the common-mode voltage and the coupling between the leads.
3. Nerve. `models/nerve.py` decides which fibres the current fires, and `response.py` carries their
   voltage to the inputs. This response is McGill's compound action potential (CAP).
4. Amplifier. `amplifier.py` blanks and filters the sum of the two. Its shaping is McGill's fourth
   source, and turns V_R into V_art.
5. Noise. `noise.py` gives each sweep its own noise and mains hum.
6. Converter. `amplifier.digitise` rounds and clips the sweeps, and their mean is the frame.

Up to the amplifier's output, signals are held on the fine grid of `grid.py`. Units are SI.
"""

import math
from collections.abc import Iterable
from functools import cached_property, lru_cache
from numbers import Integral

import numpy as np
from numpy.typing import ArrayLike

from ecapviz.errors import InputError
from ecapviz.hardware import amplifier, noise
from ecapviz.hardware.circuit import Pulse, build, waveform
from ecapviz.hardware.grid import TimeGrid
from ecapviz.hardware.grid import cells_per_sample as cells_per_sample
from ecapviz.hardware.response import Pickup
from ecapviz.hardware.shots import PROTOCOLS, Shot, shot
from ecapviz.hardware.solver import Modes, Solution
from ecapviz.models import nerve
from ecapviz.models.setup import Setup, expect_setup
from ecapviz.recording import FRAMES, Array, Recording, Truth

# The most samples in all the sweeps of one frame. It holds their memory to 160 MB.
_MAX_SAMPLES = 20_000_000
# A phase's current is averaged over this share of it. The share is just short of 1 so that the
# time between two phases, which `Solution.means` divides by, is never zero.
_AVERAGED_SHARE = 1 - 1e-9
# `threshold_level` searches between these levels, in A, which enclose every useful stimulus.
_LOWEST_THRESHOLD = 1e-7
_HIGHEST_THRESHOLD = 1.0
# This many bisections narrow those seven decades to less than 0.01 %.
_BISECTIONS = 18

# Most parameters leave the circuit as it is, so its modes are cached from one call to the next.
_cached_modes = lru_cache(maxsize=32)(Modes)


def simulate(setup: Setup, seed: int = 0, frames: Iterable[str] | None = None) -> Recording:
    """Simulate what ``setup`` records.

    - ``setup``: the hardware, the tissue and the nerve, as `preset` returns them.
    - ``seed``: a whole number, 0 or more. The same seed gives the same noise.
    - ``frames``: the name of one frame, or several names. By default they are the frames of the
      set-up's ``protocol.frames``.

    The `Recording` holds each frame and its single sweeps, in V. Its ``truth`` holds the response
    and the artifact apart.

    >>> from ecapviz import preset
    >>> list(simulate(preset("nerve")).frames)
    ['ac', 'ca', 'blank']
    """
    expect_setup(setup)
    if frames is None:
        frames = PROTOCOLS[setup.protocol.frames]
    return Chain(setup).record(_frame_names(frames), check_seed(seed))


class Chain:
    """One set-up, ready to record. Its frames share whatever has been computed already.

    ``time`` holds the times of the samples, in s, and ``modes`` the circuit's natural modes.
    """

    def __init__(self, setup: Setup) -> None:
        setup.check()
        self.setup = setup
        self.modes = _cached_modes(build(setup))
        self.grid = TimeGrid(setup)
        self.time = self.grid.time
        self._solutions: dict[tuple[object, ...], Solution] = {}
        self._solved_until: dict[tuple[object, ...], float] = {}
        self._pickups: dict[tuple[bool, float], Pickup] = {}

    def record(self, frames: Iterable[str], seed: int) -> Recording:
        """Take each of ``frames`` through the six steps, with the noise of ``seed``."""
        setup = self.setup
        amp = setup.amplifier
        means = {}
        sweeps = {}
        clipped = {}
        responses = {}
        artifacts = {}
        for frame in frames:
            # 1. Stimulus
            stimulus = shot(setup, frame)
            self._check_size(frame, stimulus)
            # 2. Circuit
            solution = self.solve(stimulus)
            # 3. Nerve
            response = self._response(stimulus)
            # 4. Amplifier
            noise_free = self.amplified(stimulus, solution, response)
            # 5. Noise
            sweeps[frame] = self._noise(frame, stimulus, seed) + noise_free
            # 6. Converter
            clipped[frame] = amplifier.digitise(amp, setup.acquisition.resolution, sweeps[frame])
            means[frame] = sweeps[frame].mean(axis=0)

            # The truth: all of the noise-free frame that is not response counts as artifact.
            responses[frame] = self._true_response(response)
            artifacts[frame] = np.clip(noise_free, -amp.rails, amp.rails) - responses[frame]
        return Recording(
            self.time,
            means,
            sweeps,
            clipped,
            level=setup.stimulus.level,
            level_unit="A",
            window=(setup.protocol.window_start, setup.protocol.window_stop),
            spike_end=max(setup.pulse_duration, amp.blanking) + amplifier.settling(amp),
            interval=setup.protocol.interval,
            distance=setup.distance,
            truth=Truth(responses, artifacts),
        )

    def _check_size(self, frame: str, shot: Shot) -> None:
        if shot.sweeps * len(self.time) > _MAX_SAMPLES:
            raise InputError(
                f"Frame {frame!r} would take over {_MAX_SAMPLES:,} samples: lower "
                "acquisition.sweeps, acquisition.rate or acquisition.duration."
            )

    # Step 2: the circuit

    def solve(self, shot: Shot, until: float = 0.0) -> Solution:
        """Return the circuit's voltages and currents under the pulses of ``shot``.

        They hold to the last sample, or to ``until``, in s, if that is later.
        """
        key = (shot.pulses, shot.anodic, shot.off_nerve)
        until = max(until, self.time[-1])
        if key not in self._solutions or self._solved_until[key] < until:
            steps = waveform(self.setup, shot.pulses, shot.anodic)
            self._solutions[key] = self._modes_of(shot.off_nerve).solve(steps, until)
            self._solved_until[key] = until
        return self._solutions[key]

    def input_readout(self, modes: Modes) -> Array:
        """Return the readout (see `Modes.readout`) that reads what the amplifier responds to.

        That is the difference of its inputs, plus the common mode that it fails to reject.
        """
        return modes.output + modes.common / self.setup.amplifier.rejection

    def _modes_of(self, off_nerve: bool) -> Modes:
        return self._off_nerve_modes if off_nerve else self.modes

    @cached_property
    def _off_nerve_modes(self) -> Modes:
        return _cached_modes(build(self.setup, off_nerve=True))

    # Step 3: the nerve

    def _response(self, shot: Shot) -> Array:
        """Return the nerve's voltage at the amplifier's input, in V, on the fine grid."""
        time = self.grid.centres(shot)
        volleys = self.volleys(shot)
        if not volleys:
            return np.zeros(len(time))
        volts = self._pickup(shot, shot.off_nerve).volts(volleys, time)
        leak = self.setup.protocol.off_nerve_pickup
        if shot.off_nerve and leak:
            volts += leak * self._pickup(shot, off_nerve=False).volts(volleys, time)
        return volts

    def volleys(self, shot: Shot) -> list[nerve.Volley]:
        """Return the volleys of action potentials that ``shot`` fires, if any.

        The nerve feels the current that really flows, which can be less than the level that is set.
        """
        onsets = self._phase_onsets(shot)
        if not self.setup.nerve.amplitude or len(onsets) == 0:
            return []
        ends = onsets + self.setup.stimulus.phase_width * _AVERAGED_SHARE
        edges = np.column_stack([onsets, ends]).ravel()
        solution = self.solve(shot)
        mean_currents = solution.means(solution.modes.current("anode"), edges)
        phase_currents = mean_currents[::2]  # the others lie between the phases
        phases = []
        for onset, current in zip(onsets, phase_currents, strict=True):
            # A positive current flows out of the anode into the tissue. While it is reversed, the
            # electrode named "anode" acts as the cathode.
            acting_cathode = "cathode" if current > 0 else "anode"
            phases.append(nerve.Phase(onset, acting_cathode, abs(current)))
        return list(nerve.volleys(self.setup, phases, shot.anodic))

    def _phase_onsets(self, shot: Shot) -> Array:
        """Return the onset, in s, of every phase that passes a current."""
        stimulus = self.setup.stimulus
        lags = [0.0]
        if stimulus.shape == "biphasic":
            lags.append(stimulus.phase_width + stimulus.gap)
        return np.array([pulse.onset + lag for pulse in shot.pulses if pulse.level for lag in lags])

    def _pickup(self, shot: Shot, off_nerve: bool) -> Pickup:
        """Return the path from the nerve to the amplifier, through one of the recording pairs."""
        duration = float(self.time[-1] - shot.pulses[0].onset)
        key = (off_nerve, duration)
        if key not in self._pickups:
            modes = self._modes_of(off_nerve)
            readout = self.input_readout(modes)
            self._pickups[key] = Pickup(self.setup, modes, readout, duration, off_nerve)
        return self._pickups[key]

    # Step 4: the amplifier

    def amplified(self, shot: Shot, solution: Solution, response: Array | None = None) -> Array:
        """Return the amplifier's noise-free samples, in V at its input, before the rails cut them.

        Its input is the artifact in ``solution``, plus a ``response`` on the fine grid if one is
        given.
        """
        amp = self.setup.amplifier
        cell = self.grid.cell
        edges = self.grid.edges(shot)
        readout = self.input_readout(solution.modes)

        volts: Array = np.zeros(len(edges) - 1)
        if response is not None:
            volts += response
        if any(pulse.level for pulse in shot.pulses):
            volts += solution.means(readout, edges)

        if amp.blanking:
            onsets = [pulse.onset for pulse in shot.pulses]
            releases = np.array(onsets) + amp.blanking
            at_release = solution.at(readout, releases)
            if response is not None:
                at_release += np.interp(releases, self.grid.centres(shot), response)
            volts = amplifier.blank(amp, volts, edges, onsets, at_release)
        volts = amplifier.high_pass(amp, volts, cell)
        volts = amplifier.clamp(amp, volts, cell)
        volts = amplifier.low_pass(amp, volts, cell)
        return self.grid.sample(volts)

    # Step 5: the noise

    def _noise(self, frame: str, shot: Shot, seed: int) -> Array:
        """Return the noise and the hum, in V, with a row for each sweep of ``frame``."""
        amp = self.setup.amplifier
        modes = self._modes_of(shot.off_nerve)
        spectrum = noise.spectrum(amp, modes, self.setup.acquisition.rate, len(self.time))
        hum = noise.hum(amp, modes, self.input_readout(modes), self.time)
        for pulse in shot.pulses:
            blanked = (self.time >= pulse.onset) & (self.time < pulse.onset + amp.blanking)
            hum[blanked] = 0
        # Each frame has a random stream of its own, whichever others are recorded with it.
        stream = (seed, list(FRAMES).index(frame))
        return noise.sweeps(spectrum, hum, shot.sweeps, stream)

    # The truth

    def _true_response(self, response: Array) -> Array:
        """Filter and sample ``response`` as the amplifier does, with no blanking and no rails."""
        if not response.any():
            return self.grid.sample(response)
        return self.grid.sample(amplifier.passband(self.setup.amplifier, response, self.grid.cell))

    def single_fibres(self, speeds: Array) -> Array:
        """Return the true ``signal`` response, in V, if all the fibres conducted at one speed.

        There is a row for each of ``speeds``, which are in m/s. Only the first volley counts.
        """
        stimulus = shot(self.setup, "signal")
        volleys = self.volleys(stimulus)
        if not volleys:
            return np.zeros((len(speeds), len(self.time)))
        time = self.grid.centres(stimulus)
        pickup = self._pickup(stimulus, off_nerve=False)
        responses = []
        for one_speed_alone in np.eye(len(speeds)):
            volley = volleys[0]._replace(weights=one_speed_alone)
            responses.append(pickup.volts([volley], time, speeds))
        filtered = amplifier.passband(self.setup.amplifier, np.array(responses), self.grid.cell)
        return self.grid.sample(filtered)


def artifact_at_input(setup: Setup, time: ArrayLike) -> Array:
    """Return the artifact before the amplifier acts, with no noise and no response.

    It is the voltage between the amplifier's inputs, V(R+) − V(R−), in V: McGill's V_R. ``time``
    holds any times, in s from the onset of the stimulus, and the result has its shape.

    >>> import ecapviz as ev
    >>> volts = ev.artifact_at_input(ev.preset("bath-b"), [-1e-3, 1e-4, 2e-3])
    >>> bool(volts[0] == 0 and abs(volts[1]) > abs(volts[2]))
    True
    """
    expect_setup(setup)
    times = _finite_times(time)
    modes = Modes(build(setup))
    stimulus = shot(setup, "signal")
    steps = waveform(setup, stimulus.pulses, stimulus.anodic)
    solution = modes.solve(steps, until=times.max(initial=0.0))
    return solution.at(modes.output, times.ravel()).reshape(times.shape)


def threshold_level(setup: Setup) -> float:
    """Return the stimulus level, in A, at which the first fibres fire, or infinity if none does."""
    chain = Chain(setup)
    stimulus = shot(setup, "signal")
    low, high = _LOWEST_THRESHOLD, _HIGHEST_THRESHOLD
    for _ in range(_BISECTIONS):
        level = math.sqrt(low * high)
        if chain.volleys(stimulus._replace(pulses=(Pulse(0.0, level),))):
            high = level
        else:
            low = level
    return high if high < _HIGHEST_THRESHOLD else math.inf


def check_seed(seed: int) -> int:
    """Return ``seed`` as an `int`, or refuse it if it cannot seed the noise."""
    if not isinstance(seed, Integral) or seed < 0:
        raise InputError(f"The seed must be a whole number, 0 or more, not {seed!r}.")
    return int(seed)


def _frame_names(frames: Iterable[str]) -> list[str]:
    """Return one name or several as a list. `shot` refuses a name that it does not know."""
    if isinstance(frames, str):
        return [frames]
    cure = "give names such as frames=['signal', 'blank'], or leave frames out"
    if not np.iterable(frames):
        raise InputError(f"Expected the names of frames, not a {type(frames).__name__}: {cure}.")
    names = list(frames)
    if not names:
        raise InputError(f"Expected at least one frame: {cure}.")
    return names


def _finite_times(time: ArrayLike) -> Array:
    """Return ``time`` as an array of floats, or refuse it."""
    try:
        times = np.asarray(time, float)
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"Expected times in seconds, but this {type(time).__name__} is not a number or an "
            "array of numbers: give times such as [0, 1e-4, 2e-4]."
        ) from None
    if not np.isfinite(times).all():
        raise InputError("Times must be finite numbers of seconds, not NaN.")
    return times
