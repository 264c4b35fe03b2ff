"""The circuit as a SPICE netlist, so that another simulator can check it or extend it."""

from ecapviz.hardware.circuit import CLAMP_RESISTANCE, Circuit, build, waveform
from ecapviz.hardware.shots import shot
from ecapviz.models.setup import Setup, expect_setup

# SPICE cannot take an instant step, so the current gets this rise time, in s.
_RISE_TIME = 1e-9
# To resolve the spike, the transient analysis takes at least this many steps in a phase, and none
# longer than this, in s.
_STEPS_PER_PHASE = 100
_LONGEST_STEP = 1e-6
# It covers at least this many durations of the pulse, so that some of the tail is always in it.
_MIN_PULSE_DURATIONS = 2


def spice_netlist(setup: Setup) -> str:
    """Return the text of a netlist for ngspice, whose node ``out`` is `artifact_at_input`.

    It holds numbers and fixed names only. A volume conductor may need negative resistors.

    Its values are in SI units.

    >>> import ecapviz as ev
    >>> ev.spice_netlist(ev.preset("bath-c")).splitlines()[0]
    'ecapviz: the stimulus artifact at the amplifier input is v(out)'
    """
    expect_setup(setup)
    circuit = build(setup)
    stop = max(setup.acquisition.duration, _MIN_PULSE_DURATIONS * setup.pulse_duration)
    step = min(setup.stimulus.phase_width / _STEPS_PER_PHASE, _LONGEST_STEP)
    lines = [
        "ecapviz: the stimulus artifact at the amplifier input is v(out)",
        *_linear_elements(circuit),
        *_nonlinear_elements(circuit),
        _source(setup),
        f"Eout out 0 {circuit.plus} {circuit.minus} 1",
        "* The trapezoidal rule rings on the nanosecond modes of the stray capacitances.",
        ".options method=gear reltol=1e-5",
        f".tran {step:.6g} {stop:.6g}",
        ".end",
    ]
    return "\n".join(lines) + "\n"


def _linear_elements(circuit: Circuit) -> list[str]:
    """Return a line for each resistor and each capacitor."""
    lines = []
    for number, branch in enumerate(circuit.branches):
        nodes = f"{branch.first} {branch.second}"
        if branch.conductance:
            lines.append(f"R{number} {nodes} {1 / branch.conductance:.15g}")
        if branch.capacitance:
            lines.append(f"C{number} {nodes} {branch.capacitance:.15g}")
    return lines


def _nonlinear_elements(circuit: Circuit) -> list[str]:
    """Return a behavioural current source for each nonlinear electrode and for the compliance.

    In ngspice, ``uramp(x)`` is max(x, 0).
    """
    lines = []
    for name, (b_positive, b_negative) in circuit.curvature.items():
        volts = f"v({name}_metal,{name})"
        positive = f"{b_positive:.15g}*uramp({volts})*{volts}"
        negative = f"{b_negative:.15g}*uramp(-{volts})*{volts}"
        lines.append(f"B{name} {name}_metal {name} I={positive}+{negative}")
    if circuit.compliance:
        volts = "v(anode_lead,cathode_lead)"
        limit = f"{circuit.compliance:.15g}"
        current = f"(uramp({volts}-{limit})-uramp(-{volts}-{limit}))/{CLAMP_RESISTANCE:g}"
        lines.append(f"Bcompliance anode_lead cathode_lead I={current}")
    return lines


def _source(setup: Setup) -> str:
    """Return the line of the piecewise-linear source that gives the ``signal`` frame's pulse."""
    stimulus = shot(setup, "signal")
    corners = []
    previous_current = 0.0
    for time, current in waveform(setup, stimulus.pulses, stimulus.anodic):
        corners.append(f"{time:.15g} {previous_current:.15g}")
        corners.append(f"{time + _RISE_TIME:.15g} {current:.15g}")
        previous_current = current
    return f"Istimulus cathode_lead anode_lead PWL({' '.join(corners)})"
