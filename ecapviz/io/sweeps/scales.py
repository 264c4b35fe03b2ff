"""A channel's clock in seconds and its values in volts: as the file says, or as the user does."""

import re
from dataclasses import replace

import numpy as np

from ecapviz.errors import InputError
from ecapviz.io import units
from ecapviz.io.options import Options
from ecapviz.io.source import CHUNK, Channel, ask
from ecapviz.notes import Note, fact

_RATES = (200.0, 2e6)  # Hz; no evoked response is recorded outside these
_MOST_VOLTS = 25.0  # peak-to-peak; more than any amplifier gives out


def in_seconds(channel: Channel, options: Options, notes: list[Note]) -> Channel:
    """The channel with its clock in s."""
    if not channel.traces:
        raise InputError(f"Channel {channel.name!r} holds no samples.")
    step = channel.traces[0].step
    if step is None:
        if options.rate is None:
            raise ask("The data give no time or sampling rate, in Hz", "rate")
        traces = [replace(trace, step=1 / options.rate) for trace in channel.traces]
        return replace(channel, traces=traces, time_unit="s")
    if not 0 < step < float("inf"):
        raise InputError("The file's sampling interval is not above zero; it may be damaged.")
    factor = _time_factor(channel.time_unit, step, options, notes)
    # Stamps that are rounded until they repeat are why the rate was asked for.
    answer = 1 / options.rate if options.rate and channel.traces[0].rough else None
    if options.rate and abs(options.rate * step * factor - 1) > 0.01:
        own = f"The data's own rate, {1 / (step * factor):g} Hz,"
        notes.append(
            Note(f"{own} differs from rate, which is used.", "rate-overrides-file", option="rate")
            if answer
            else Note(f"{own} is used, not rate.", "rate-ignored", option="rate")
        )
    traces = [
        replace(
            trace,
            step=answer or (trace.step or step) * factor,
            start=trace.start * factor,
            time=None if trace.time is None else trace.time * factor,
        )
        for trace in channel.traces
    ]
    return replace(channel, traces=traces, time_unit="s")


def _time_factor(own: str, step: float, options: Options, notes: list[Note]) -> float:
    factor, base = units.parse(own)
    slow = step * factor > 2 / _RATES[0]
    if base == "s" and not (slow and options.time_unit):
        if options.time_unit and units.parse(options.time_unit) != (factor, base):
            notes.append(
                Note(
                    f"The data's own time unit, {own}, is used, not time_unit.",
                    "time-unit-ignored",
                    option="time_unit",
                )
            )
        if slow:
            rate = f"{1 / (step * factor):.3g} samples a second"
            notes.append(
                Note(
                    f"With time in {own}, that is only {rate}; time_unit changes that.",
                    "implausible-rate",
                    option="time_unit",
                )
            )
        return factor
    choices = ["s", "ms", "µs", "min", "samples"]
    spelled = options.time_unit or own
    if units.parse(spelled)[1] == "s":
        return units.parse(spelled)[0]
    if units.fold(spelled) in ("sample", "samples"):
        if options.rate is None:
            raise ask("Time is counted in samples, so the rate in Hz is needed", "rate")
        return 1 / options.rate
    if options.rate and not options.time_unit:
        # The unit that comes nearest, so that rounded stamps do not shift the start.
        exact = 1 / (options.rate * step)
        near = (f for f in (60, 1, 1e-3, 1e-6) if abs(f / exact - 1) < 0.01 and step != 1)
        return next(near, exact)
    if spelled:
        raise ask(f"{spelled!r} is not a known unit of time", "time_unit", choices)
    fits = [u for u in choices[:3] if _RATES[0] <= 1 / (step * units.parse(u)[0]) <= _RATES[1]]
    if len(fits) != 1 or step == 1:
        raise ask(f"Time rises in steps of {step:g} but has no unit", "time_unit", choices)
    factor = units.parse(fits[0])[0]
    notes.append(
        fact(
            f"Time has no unit and is read as {fits[0]}, the only one that gives a usual sampling "
            f"rate ({1 / (step * factor):g} Hz); time_unit changes that.",
            "time-unit-guessed",
            option="time_unit",
        )
    )
    return factor


def volts_per_unit(channel: Channel, options: Options, notes: list[Note]) -> float:
    """The factor from the channel's values to V. ``unit`` may hold a scale: "0.195 uV"."""
    factor, base = units.parse(channel.unit)
    size = factor * _swing(channel)
    if base == "V" and size <= _MOST_VOLTS:
        if options.unit and units.parse(options.unit) != (factor, base):
            notes.append(
                Note(
                    f"The data's own unit, {channel.unit}, is used, not unit.",
                    "unit-ignored",
                    option="unit",
                )
            )
        return factor
    choices = ["V", "mV", "µV", "arbitrary"]
    if options.unit is None:
        has = f"is in {channel.unit!r}, not a known voltage" if channel.unit else "has no unit"
        has = f"would span {size:.3g} V, so its unit is in doubt" if base == "V" else has
        raise ask(f"The signal {has}", "unit", choices)
    if units.fold(options.unit) in ("arbitrary", "counts", "count", "a.u.", "au"):
        notes.append(
            fact(
                "The values are in arbitrary units: 1 µV stands for 1 in the file.",
                "arbitrary-units",
                option="unit",
            )
        )
        return 1e-6
    match = re.fullmatch(r"\s*(-?\d*\.?\d+(?:[eE][-+]?\d+)?)?(\D*)", options.unit)
    if not match or units.parse(match[2])[1] != "V" or not float(match[1] or 1):
        raise ask(f"{options.unit!r} is not a unit of voltage", "unit", choices)
    factor = float(match[1] or 1) * units.parse(match[2])[0]
    if (size := abs(factor) * _swing(channel)) > _MOST_VOLTS:
        notes.append(
            Note(
                f"In that unit the signal spans {size:.3g} V, which is no nerve's; check it.",
                "implausible-size",
                option="unit",
            )
        )
    return factor


def _swing(channel: Channel) -> float:
    """The peak-to-peak of the beginning of its last trace, but for one stray sample either way."""
    values = np.asarray(channel.traces[-1].values[:CHUNK], float)
    values = np.sort(values[np.isfinite(values)])
    return float(values[-2] - values[1]) if len(values) > 3 else 0.0
