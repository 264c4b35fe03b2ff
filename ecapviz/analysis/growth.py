"""Curves through measurements: the growth of a response with level, and its latency with distance.

`growth` chooses the size to follow and the levels over which it rises, and `growth_fit` fits the
curve to them. `velocity` fits a straight line.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from ecapviz.analysis.arguments import as_array
from ecapviz.analysis.growth_fit import GrowthFit, fit_growth
from ecapviz.errors import InputError, expect
from ecapviz.recording import Array, Mask, Measurement, Span

_MEASURES = ("amplitude", "peak_to_peak", "peak")
# The peak is followed if over this share of the responses have no P2.
_MONOPHASIC_SHARE = 0.75
# N1-P2 misses much of a wave if it is under the first of these shares of the peak-to-peak. The
# peak-to-peak is followed if that is so for over the second share of the responses.
_AMPLITUDE_SHORT_BELOW = 0.8
_SHORT_SHARE = 0.25

_MIN_LEVELS = 3  # a curve has a threshold, a height and a width
# Within a run of responses, a silent level counts against it a little more than a clear one counts
# for it. So one stray response, followed by one silent level, does not start the run.
_SILENT_WEIGHT = 1.1

# A running median reaches the number of levels over this to each side, so short series stay as
# they are.
_MEDIAN_DIVISOR = 16
# The response has fallen when it is under this share of its highest size so far. That size must be
# over the second share of the highest of all, or scatter near the threshold would count as a fall.
_FALLEN_SHARE = 0.8
_RISEN_SHARE = 0.3

_CURVE_POINTS = 100  # enough to draw it smoothly
# Without a silent level, the curve must grow by this factor for its threshold to mean anything.
_MIN_GROWTH = 1.1
_SATURATED_SHARE = 0.99  # of the curve's top, where its rise is taken to end

_UPPER_QUANTILE = 0.975  # of Student's t, for an interval that holds 95 %


@dataclass(frozen=True)
class Growth:
    """How the field ``measure`` of a `Measurement` grows with level, in V and the levels' unit.

    - ``threshold``: the level up to which the curve is zero.
    - ``slope``: the curve's steepest slope. Each ``_error`` is half of a 95 % interval.
    - ``levels``: the first and the last of the levels over which it rises.
    - ``last_silent``, ``first_clear``: the levels that bracket the threshold without any fit. The
      first is NaN if no level below the responses is silent.
    - ``curve``: (levels, sizes), for drawing.
    """

    threshold: float
    threshold_error: float
    slope: float
    slope_error: float
    levels: Span
    last_silent: float = np.nan
    first_clear: float = np.nan
    measure: str = "amplitude"
    curve: tuple[tuple[float, ...], ...] = field(default=((), ()), repr=False)


@dataclass(frozen=True)
class Velocity:
    """A conduction velocity, in m/s. ``error`` is half of a 95 % interval; NaN for two points."""

    velocity: float
    error: float


def growth(
    levels: Sequence[float], measurements: Sequence[Measurement], measure: str | None = None
) -> Growth:
    """Fit a curve that is zero below a threshold, and then rises and may saturate or fall.

    ``levels`` are the stimulus levels, in any unit and any order, and ``measurements`` holds what
    `measure` returned for each. ``measure`` names the size to follow: "amplitude", "peak_to_peak"
    or "peak". By default it is the one that suits the waves.

    It returns a `Growth`, whose threshold is in the levels' unit, and its slope in V per that unit.

    >>> import ecapviz as ev
    >>> levels = [1e-4, 5e-4, 7e-4, 9e-4]
    >>> setups = [ev.preset("cochlear", {"stimulus.level": level}) for level in levels]
    >>> found = [ev.measure(ev.cancel(ev.simulate(setup), "galt+gb")) for setup in setups]
    >>> curve = ev.growth(levels, found)
    >>> curve.last_silent <= curve.threshold <= curve.first_clear
    True
    """
    if measure is not None and not (isinstance(measure, str) and measure in _MEASURES):
        raise InputError(f"measure must be amplitude, peak_to_peak or peak, not {measure!r}.")
    level, ordered = _by_rising_level(levels, _checked_measurements(measurements, measure))
    responds = np.array([m.verdict == "response" for m in ordered])
    silent = np.array([m.verdict == "none" for m in ordered])
    if not responds.any():
        raise InputError("A growth curve needs a response; no level has a clear one.")
    if measure is None:
        measure = _suited_measure([m for m in ordered if m.verdict == "response"])
    size = np.where(silent, 0.0, np.abs([getattr(m, measure) for m in ordered]))

    # Bracket the threshold. Stray responses below the run do not count as clear.
    first_clear = float(level[_start_of_run(responds, silent)])
    clear = responds & (level >= first_clear)
    silent_below = level[silent & (level < first_clear)]
    is_bracketed = len(silent_below) > 0
    informative = level if is_bracketed else level[clear]
    if len(set(informative)) < _MIN_LEVELS:
        raise InputError("A growth curve needs 3 or more levels that respond or are silent.")
    lowest_threshold = float(silent_below.max()) if is_bracketed else min(0.0, level[0])

    # Fit the rise.
    rising = _before_fall(np.where(clear, size, 0.0))
    fit = fit_growth(level[rising], size[rising], lowest_threshold, first_clear)
    curve_level, curve_size = _drawn(fit, level[rising])
    size_at_first_clear = np.interp(first_clear, curve_level, curve_size)
    if not is_bracketed and curve_size[-1] < _MIN_GROWTH * size_at_first_clear:
        raise InputError("The threshold is not determined: the response does not grow with level.")
    saturation = curve_level[np.argmax(curve_size >= _SATURATED_SHARE * curve_size[-1])]
    last_rising = float(level[level <= saturation].max(initial=first_clear))

    # No one form suits every fall, so there the curve follows the points.
    whole_level = np.append(curve_level, level[~rising])
    whole_size = np.append(curve_size, _running_median(size)[~rising])
    return Growth(
        threshold=fit.threshold,
        threshold_error=fit.threshold_error,
        slope=fit.slope,
        slope_error=fit.slope_error,
        levels=(first_clear, last_rising),
        last_silent=lowest_threshold if is_bracketed else np.nan,
        first_clear=first_clear,
        measure=measure,
        curve=(tuple(whole_level.tolist()), tuple(whole_size.tolist())),
    )


def _checked_measurements(measurements: Any, measure: str | None) -> list[Measurement]:
    """Return ``measurements`` as a list. Any object with the fields that are read will do."""
    cure = "give growth a list of what measure returns, one for each level"
    try:
        listed = list(measurements)
    except TypeError:
        kind = type(measurements).__name__
        raise InputError(f"Expected several Measurements, not a {kind}: {cure}.") from None
    fields = ("verdict", measure) if measure else ("verdict", "p2_latency", *_MEASURES)
    for measurement in listed:
        if not all(hasattr(measurement, name) for name in fields):
            expect(measurement, Measurement, cure)
    return listed


def _by_rising_level(
    levels: Any, measurements: list[Measurement]
) -> tuple[Array, list[Measurement]]:
    """Check ``levels``, and return them and ``measurements`` in order of rising level."""
    level = as_array("levels", levels, "give the stimulus level of each measurement")
    if level.shape != (len(measurements),) or not np.isfinite(level).all():
        raise InputError("A growth curve needs one numeric level for each measurement.")
    order = np.argsort(level)
    return level[order].astype(float), [measurements[i] for i in order]


def _suited_measure(responses: list[Measurement]) -> str:
    """Return the name of the size to follow: N1-P2, if that is the wave's size at most levels."""
    without_p2 = np.mean([np.isnan(m.p2_latency) for m in responses])
    if without_p2 > _MONOPHASIC_SHARE and responses[-1].peak != 0:
        return "peak"
    short = np.mean([m.amplitude < _AMPLITUDE_SHORT_BELOW * m.peak_to_peak for m in responses])
    return "peak_to_peak" if short > _SHORT_SHARE else "amplitude"


def _start_of_run(responds: Mask, silent: Mask) -> int:
    """Return the start of the run of levels in which responses most outnumber silences.

    So a stray response among silent levels does not set the threshold.
    """
    votes = np.select([responds, silent], [1.0, -_SILENT_WEIGHT])
    total_after = np.cumsum(votes)
    total_before = np.append(0, total_after[:-1])
    # A run that starts at some level ends where the total is highest from there on.
    highest_ahead = np.flip(np.maximum.accumulate(np.flip(total_after)))
    return int(np.argmax(np.where(responds, highest_ahead - total_before, -np.inf)))


def _before_fall(size: Array) -> Mask:
    """Return the levels up to the top from which the response falls for good, as a reflex does."""
    smoothed = _running_median(size)
    highest = np.maximum.accumulate(smoothed)
    fallen = (smoothed < _FALLEN_SHARE * highest) & (highest > _RISEN_SHARE * highest[-1])
    fallen[:-1] &= fallen[1:]  # one low point is only scatter, so the next must be low too
    if not fallen.any():
        return np.ones(len(size), bool)
    first_fallen = fallen.argmax()
    top = smoothed[:first_fallen].argmax()
    return np.arange(len(size)) <= top


def _running_median(size: Array) -> Array:
    reach = len(size) // _MEDIAN_DIVISOR
    return np.array([np.median(size[max(i - reach, 0) : i + reach + 1]) for i in range(len(size))])


def _drawn(fit: GrowthFit, level: Array) -> tuple[Array, Array]:
    """Return close levels that span ``level`` and include the threshold, and the curve there."""
    evenly_spaced = np.linspace(min(level[0], fit.threshold), level[-1], _CURVE_POINTS)
    curve_level = np.union1d(evenly_spaced, fit.threshold)
    return curve_level, fit.size_at(curve_level)


def velocity(distances: ArrayLike, latencies: ArrayLike) -> Velocity:
    """Return the conduction velocity from ``latencies``, in s, at two or more ``distances``, in m.

    A line is fitted to latency against distance, so a delay that is common to all does not matter.
    The `Velocity` holds the ``velocity`` and its ``error``, in m/s.

    >>> round(velocity([0.10, 0.20], [2.5e-3, 4.5e-3]).velocity)
    50
    """
    distance = as_array("distances", distances, "list them in metres").astype(float)
    latency = as_array("latencies", latencies, "list them in seconds").astype(float)
    are_paired = distance.ndim == 1 and distance.shape == latency.shape
    if not are_paired or not np.isfinite([distance, latency]).all() or len(set(distance)) < 2:
        raise InputError("A velocity needs one latency at each of two or more distances.")
    slowness, slowness_error = _line_slope(distance, latency)
    if slowness <= 0:
        raise InputError("Latency does not rise with distance; check the peak windows.")
    return Velocity(1 / slowness, slowness_error / slowness**2)


def _line_slope(x: Array, y: Array) -> tuple[float, float]:
    """Return the least-squares slope of ``y`` against ``x``, and half of its 95 % interval."""
    dx = x - x.mean()
    dy = y - y.mean()
    slope = dx @ dy / (dx @ dx)
    degrees_of_freedom = len(x) - 2
    if degrees_of_freedom < 1:
        return float(slope), np.nan
    residual_variance = ((dy - slope * dx) ** 2).sum() / degrees_of_freedom
    standard_error = np.sqrt(residual_variance / (dx @ dx))
    return float(slope), float(stdtrit(degrees_of_freedom, _UPPER_QUANTILE) * standard_error)
