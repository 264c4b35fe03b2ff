"""The simulator: from the stimulator to the averaged frames.

Read these first, in this order:

- `chain`: `simulate`, and the path of the signal through all the other files.
- `shots`: the pulses with which each frame is recorded.
- `circuit`: the network of resistors and capacitors, and the current that drives it.
- `solver`: the voltages in that network, as sums of exponentials.
- `grid`: the times of the samples, and the finer grid on which the analogue signals live.
- `response`: the nerve's voltage, carried through the same network to the amplifier.
- `amplifier`: blanking, filters, overload and the converter.
- `noise`: the noise and the mains hum of each sweep.

These can wait:

- `nonlinear`: the solver's inner loop, for nonlinear electrodes and a stimulator at its limit.
- `sources`: the artifact split into McGill's sources.
- `netlist`: the network as a file for SPICE.
"""

from ecapviz.lazy import on_first_use

__getattr__ = on_first_use(__name__)
