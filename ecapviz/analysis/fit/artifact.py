"""The basis functions of the artifact: decays, ringing, a high-pass's overshoot, and hum.

`Basis` says what a penalty and an initial variance are. A low penalty and a high initial variance
let a shape be used readily. The opposite keeps it out unless the data insist on it.

"The spike's length" is the time from the stimulus to the first usable sample. Samples that are
passed as ``volts`` are, like the binned trace, from the baseline and in noise RMS.
"""

import numpy as np

from ecapviz.analysis.fit.basis import Basis, exponential_basis
from ecapviz.analysis.fit.binned import BinnedTrace
from ecapviz.recording import Array, Index

# Decays are what an artifact is expected to be, so they have no penalty and a large start.
_DECAY_INITIAL_VARIANCE = 1e-2
# The shortest time constant is this many samples, or the spike's length over the divisor if that is
# more. A quicker decay would be over within the first bin.
_SHORTEST_DECAY_SAMPLES = 0.7
_SPIKE_OVER_SHORTEST_DECAY = 50
# In lengths of the record. The longest decay is nearly a straight line, and the last is a shift.
_LONGEST_DECAY = 6
_LASTING_SHIFT = 1e3
# From each time constant to the next. One that lies between two is drawn as a mixture of them.
_DECAY_RATIO = 1.45

# A damping is the ringing's decay rate over its angular frequency. The heavier it is, the fewer
# cycles show, and the more a slow ringing looks like a response.
_LIGHT_DAMPINGS = (0.03, 0.1)
_MODERATE_DAMPING = 0.22
_HEAVY_DAMPING = 0.42
_HEAVIEST_DAMPING = 0.7
# Lightly damped ringing must fit this many cycles into the record.
_FEWEST_RINGING_CYCLES = 3
# Periods, in lengths of the spike: the shortest of all, the longest for the heavier dampings, and
# the longest for heavy damping where slow ringing is allowed.
_SHORTEST_PERIOD = 0.15
_LONGEST_DAMPED_PERIOD = 2
_LONGEST_SLOW_PERIOD = 8
# For those periods, the spike counts as at least this many samples long.
_FEWEST_SPIKE_SAMPLES = 2
# In radians per sample. Ringing stays clear of the Nyquist frequency, which is π.
_FASTEST_RINGING = 2.2
# Steps in log frequency are this share of the damping, since a resonance widens with its damping.
# The finest step limits the number of columns.
_FREQUENCY_STEP_OVER_DAMPING = 0.9
_FINEST_FREQUENCY_STEP = 0.06
# Ringing is likely if its period is shorter than a spike that can be seen, and otherwise unlikely.
_LIKELY_RINGING_PENALTY = 2.0
_LIKELY_RINGING_INITIAL_VARIANCE = 1e-3
_UNLIKELY_RINGING_PENALTY = 6.0
_UNLIKELY_RINGING_INITIAL_VARIANCE = 1e-7

# An overshoot that the spike's area allows starts as a decay does, but must stand out more.
_OVERSHOOT_PENALTY = 3.0
_OVERSHOOT_INITIAL_VARIANCE = 1e-2
# The poles of second-order high-passes are −1/τ times these. They lie at 45° and at 30°.
_BUTTERWORTH_POLE = 1 + 1j
_BESSEL_POLE = 1 + 0.58j
# The range of τ is from a third of the spike's length to half the record, in steps of log τ.
_SPIKE_OVER_SHORTEST_OVERSHOOT = 3
_RECORD_OVER_LONGEST_OVERSHOOT = 2
_OVERSHOOT_LOG_STEP = 0.15
# The spike's area is summed from this many samples ahead of the stimulus, to include its edge.
_SPIKE_LEAD_SAMPLES = 2
# The spike acts as an impulse that comes this share of its length before its end.
_IMPULSE_AGE = 0.7
# The tail has paid back the spike's area if less than this share of it is left or overpaid.
_AREA_TOLERANCE = 0.5
# A spike is mainly of one sign if its net area is over this share of its rectified area.
_ONE_SIDED_SPIKE = 0.3
# The overshoot's size may differ by this factor from what the spike's area predicts.
_OVERSHOOT_SIZE_TOLERANCE = 2

# In Hz: both mains frequencies, and their harmonics 2, 3, 5 and 7.
MAINS = (50.0, 60.0, 100.0, 120.0, 150.0, 180.0, 250.0, 300.0, 350.0, 420.0)
# Hum could draw part of a slow wave, so it must stand out clearly.
_HUM_PENALTY = 6.0
_HUM_INITIAL_VARIANCE = 1e-5
# In radians per sample. Hum stays clear of the Nyquist frequency, which is π.
_FASTEST_HUM = 2
# In radians. A hum that turns through less in the record, about a quarter period, is just a drift.
_LEAST_HUM_PHASE = 1.5
# Hum could draw any wave through fewer samples than this, if they span less than a period.
_FEWEST_HUM_SAMPLES = 30
# In Hz. Harmonics above this, the fifth and seventh, are as quick as a nerve's wave, and too quick
# for the later bins. They are offered only if they are seen to go on steadily.
_QUICK_HUM = 200
# The same holds for any hum in a record of this many periods.
_MANY_PERIODS = 20
# The hum is bounded by the trace's range from this share of the record on, where waves have faded,
# plus a margin in noise RMS.
_LATE_FROM = 0.4
_HUM_MARGIN = 1
# It is also bounded by this many times the sine that the samples show there.
_HUM_OVER_SEEN = 2
# Steadiness is judged on thirds of the record, which needs two periods in each.
_STEADY_PARTS = 3
_FEWEST_STEADY_PERIODS = 6
# A steady hum has at least this size in noise RMS, and the difference between its phasors in the
# last two thirds is under this share of their sum.
_SMALLEST_STEADY_HUM = 0.5
_STEADY_TOLERANCE = 0.25
# To save time, samples are first averaged in runs in which the sine turns this far.
_RADIANS_IN_RUN = 0.2


def decays(binned: BinnedTrace) -> Basis:
    """Make exponentials from the end of the spike, of every time constant, and a lasting shift."""
    shortest = max(
        _SHORTEST_DECAY_SAMPLES * binned.grid.step, binned.first / _SPIKE_OVER_SHORTEST_DECAY
    )
    ladder = _geometric_range(shortest, _LONGEST_DECAY * binned.last, np.log(_DECAY_RATIO))
    time_constants = np.append(ladder, _LASTING_SHIFT * binned.last)
    rates = 1 / time_constants
    neighbours = np.eye(len(rates), k=1) + np.eye(len(rates), k=-1)
    return exponential_basis(binned, rates, binned.first)._replace(
        initial_variance=_DECAY_INITIAL_VARIANCE,
        largest_rms=binned.largest_amplitudes(rates),
        times=time_constants,
        similarity=neighbours,
    )


def ringing(binned: BinnedTrace, slow: bool) -> Basis:
    """Make damped oscillations from the end of the spike.

    ``slow`` adds slow ones that soon fade, which can look just like a response.
    """
    step = binned.grid.step
    spike_length = max(binned.first, _FEWEST_SPIKE_SAMPLES * step)
    fastest = min(_FASTEST_RINGING / step, 2 * np.pi / (_SHORTEST_PERIOD * spike_length))
    rates_by_damping = []
    for damping, longest_period in _longest_periods(binned, spike_length, slow).items():
        log_step = max(_FREQUENCY_STEP_OVER_DAMPING * damping, _FINEST_FREQUENCY_STEP)
        omegas = _geometric_range(2 * np.pi / longest_period, fastest, log_step)
        rates_by_damping.append(omegas * (damping + 1j))
    rates = np.concatenate(rates_by_damping)

    periods = 2 * np.pi / rates.imag
    likely = (periods < spike_length) & binned.has_baseline
    return exponential_basis(binned, rates, binned.first)._replace(
        penalty=np.where(likely, _LIKELY_RINGING_PENALTY, _UNLIKELY_RINGING_PENALTY),
        initial_variance=np.where(
            likely, _LIKELY_RINGING_INITIAL_VARIANCE, _UNLIKELY_RINGING_INITIAL_VARIANCE
        ),
        largest_rms=binned.largest_amplitudes(rates.real),
    )


def _longest_periods(binned: BinnedTrace, spike_length: float, slow: bool) -> dict[float, float]:
    """Return the dampings of ringing that are offered, each with its longest period in s."""
    longest = dict.fromkeys(_LIGHT_DAMPINGS, binned.last / _FEWEST_RINGING_CYCLES)
    damped_period = _LONGEST_DAMPED_PERIOD * spike_length
    if slow:
        longest[_MODERATE_DAMPING] = binned.last
        longest[_HEAVY_DAMPING] = _LONGEST_SLOW_PERIOD * spike_length
    else:
        longest[_MODERATE_DAMPING] = damped_period
        longest[_HEAVY_DAMPING] = damped_period
    if binned.has_baseline:
        longest[_HEAVIEST_DAMPING] = damped_period
    return longest


def overshoot(binned: BinnedTrace, volts: Array) -> Basis:
    """Make the tails that second-order high-passes, Butterworth or Bessel, leave after a pulse.

    For poles p and p*, the tail is 2 Re[p² / (p − p*) × exp(pt)] times the pulse's area. It crosses
    the baseline and comes back, and so pays back that area. If the trace shows no such payment, the
    tail could only mimic a wave, and the basis is left empty.
    """
    step = binned.grid.step
    # A spike of one edge ends at time zero, so its length is taken as at least a sample.
    shortest = max(binned.first, step) / _SPIKE_OVER_SHORTEST_OVERSHOOT
    longest = binned.last / _RECORD_OVER_LONGEST_OVERSHOOT
    time_constants = _geometric_range(shortest, longest, _OVERSHOOT_LOG_STEP)
    poles = -np.outer(1 / time_constants, [_BUTTERWORTH_POLE, _BESSEL_POLE]).ravel()
    # Each tail's complex amplitude at the end of the spike, for a pulse of unit area.
    phasors = poles**2 / (poles - poles.conj()) * np.exp(poles * _IMPULSE_AGE * binned.first)

    spike_area, paid_back = _spike_area(binned, volts)
    predicted = 2 * np.abs(phasors) * spike_area * step
    allowed = binned.largest_amplitudes(-poles.real)
    possible = (allowed > predicted / _OVERSHOOT_SIZE_TOLERANCE) & paid_back & binned.has_baseline

    # The filter fixes the phase, so each pair of columns is mixed into one.
    pairs = exponential_basis(binned, -poles[possible], binned.first)
    unit_phasors = np.column_stack([phasors.real, -phasors.imag]) / np.abs(phasors)[:, None]
    mixes = unit_phasors[possible]
    paired_columns = pairs.columns.reshape(len(binned.y), len(mixes), 2)
    return Basis(
        columns=(paired_columns * mixes).sum(axis=2),
        draw=lambda weights: pairs.draw((weights[:, None] * mixes).ravel()),
        penalty=_OVERSHOOT_PENALTY,
        initial_variance=_OVERSHOOT_INITIAL_VARIANCE,
        largest_rms=np.minimum(allowed, _OVERSHOOT_SIZE_TOLERANCE * predicted)[possible],
    )


def _spike_area(binned: BinnedTrace, volts: Array) -> tuple[float, bool]:
    """Return the size of the sum of the spike's samples, and whether the tail pays it back."""
    time = binned.grid.time
    since_stimulus = time > -_SPIKE_LEAD_SAMPLES * binned.grid.step
    spike = volts[since_stimulus & (time < binned.first)]
    area = abs(spike.sum())
    unpaid = volts[since_stimulus].sum() * np.sign(spike.sum())
    tolerance = _AREA_TOLERANCE * area
    # A spike that was clipped had more area than it shows, so one of a single sign may be overpaid.
    one_sided = area > _ONE_SIDED_SPIKE * np.abs(spike).sum()
    return area, unpaid < tolerance and (unpaid > -tolerance or one_sided)


def hum(binned: BinnedTrace, volts: Array, frequencies: tuple[float, ...]) -> Basis:
    """Make sinusoids at those of ``frequencies``, in Hz, that the record is able to show."""
    grid = binned.grid
    is_scant = binned.usable.sum() < _FEWEST_HUM_SAMPLES and binned.last < 1 / min(MAINS)
    offered, seen = [], []
    for omega in 2 * np.pi * np.array(frequencies):
        sampled_well = omega * grid.step < _FASTEST_HUM
        turns_enough = omega * (binned.last - binned.first) > _LEAST_HUM_PHASE
        if not (sampled_well and turns_enough) or is_scant:
            continue
        size, is_steady = _late_sine(binned, volts, omega)
        is_long = omega * binned.last > 2 * np.pi * _MANY_PERIODS
        if is_steady or not (is_long or omega > 2 * np.pi * _QUICK_HUM):
            offered.append(omega)
            seen.append(size)
    omegas = np.array(offered)

    # Hum must show late in the trace. If less than half a period is seen there, it may be a crest,
    # whose range shrinks with the square of its length.
    late = binned.after & (grid.centres > _LATE_FROM * binned.last)
    half_periods = (1 - _LATE_FROM) * omegas * binned.last / np.pi
    largest = (np.ptp(binned.y[late]) + _HUM_MARGIN) / np.minimum(half_periods, 1) ** 2
    # Long bins average a hum away, so that any size of it would fit them. The samples bound it.
    largest = np.minimum(largest, _HUM_OVER_SEEN * np.array(seen))
    return exponential_basis(binned, 1j * omegas, grid.time[0])._replace(
        penalty=_HUM_PENALTY, initial_variance=_HUM_INITIAL_VARIANCE, largest_rms=largest
    )


def _late_sine(binned: BinnedTrace, volts: Array, omega: float) -> tuple[float, bool]:
    """Return the size of the sine at ``omega``, in rad/s, in the last two thirds of ``volts``, and
    whether it is the same in both. In a record that is too short to tell, the size is infinite.
    """
    if omega * (binned.last - binned.first) < 2 * np.pi * _FEWEST_STEADY_PERIODS:
        return np.inf, False
    run = max(int(_RADIANS_IN_RUN / (omega * binned.grid.step)), 1)

    def phasor(samples: Index) -> complex:
        runs = samples[: len(samples) // run * run].reshape(-1, run)
        means = volts[runs].mean(axis=1)
        # Differences and a taper keep slow tails from leaking into this frequency.
        slopes = np.diff(means, prepend=means[0])
        carrier = np.exp(-1j * omega * binned.grid.time[runs[:, 0]])
        return np.mean(np.hanning(len(runs)) * slopes * carrier)

    _, middle_third, last_third = np.array_split(np.flatnonzero(binned.usable), _STEADY_PARTS)
    run = min(run, len(last_third))
    earlier, later = phasor(middle_third), phasor(last_third)
    together = abs(earlier + later)
    # A sine of size A has differences of A × omega × step, and each phasor is a quarter of that.
    size = 2 * together / (omega * binned.grid.step * run)
    agree = abs(earlier - later) < _STEADY_TOLERANCE * together
    return float(size), bool(size > _SMALLEST_STEADY_HUM and agree)


def _geometric_range(start: float, stop: float, log_step: float) -> Array:
    """Return values from ``start`` to below ``stop``, whose logarithms are ``log_step`` apart."""
    return np.exp(np.arange(np.log(start), np.log(stop), log_step))
