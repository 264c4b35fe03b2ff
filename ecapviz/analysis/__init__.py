"""What a trace holds: whether there is a response, how large it is, and how it grows.

To follow `measure`, read these in order:

- `measure`: from a cleaned trace to a `Measurement`.
- `peaks`: the turning points of a trace, and the sizes and latencies that follow from them.
- `detection`: whether the recording holds a response, and the interval for its amplitude.
- `mimics`: tests for jumps, ringing and rounded spikes, which can pass for a response.
- `uncertainty`: the errors that add up to that interval.
- `fit`: the joint fit of artifact and waves, on which detection rests.

They build on these:

- `noise`: the size and the spectrum of a trace's noise.
- `smoothing`: a trace without that noise.
- `quality`: the score Q, which Alvarez's methods maximise.
- `shapes`: the plausible responses with which Q compares a trace.
- `windows`: where the response may lie, when the user has not said.
- `resting`: the baseline before the stimulus.
- `spike`: when each pulse starts, and when its spike is over. It finds the `edges` of the traces,
  joins them into a `pulse_shape`, weighs the `pulse_signs` and what the levels and the sweeps say
  in `repeats`, and then looks for `later_pulses`.
- `polarities`: how the responses to the two polarities differ.

`measure` loads none of the rest:

- `steps`: the baseline, the mains notch and the inverse filter, which come before cancelling.
- `levels`: how the traces of a level series help to judge one another.
- `growth`: the growth curve with its threshold, and the conduction velocity.
- `growth_fit`: the fit of that curve.
- `velocities`: the distribution of conduction velocities.
- `arguments`: checks on what a user passes to these.

A constant for which no source or derivation is given is an empirical choice. The closed-form
families of waves in ``tests/families.py`` and ``tests/hard_families.py`` show what a change to one
does to detection and sizes.
"""

from ecapviz.lazy import on_first_use

__getattr__ = on_first_use(__name__)
