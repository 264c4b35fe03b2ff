"""The network that a set-up makes, and the current that drives it.

The network has the four components of McGill 1982, Section II: the stimulator, the electrodes, the
tissue and the amplifier's inputs. The electrodes are "anode" and "cathode", which stimulate;
"active" (R+) and "indifferent" (R−), which record; and "ground". An electrode ``e`` has three
nodes, the last of which lies in the tissue:

    e_lead ── access resistance ── e_metal ── interface, R ∥ C ── e

Node "0" is the amplifier's ground, and is also the lead of the ground electrode.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ecapviz.errors import InputError
from ecapviz.models import tissue
from ecapviz.models.sections import Electrodes, Stimulator
from ecapviz.models.setup import Setup
from ecapviz.models.tissue import Branch

STIMULATING = ("anode", "cathode")
# The resistance, in Ω, across a stimulator that is past its compliance. It is small beside the
# electrodes' impedance, so that the output hardly rises any further.
CLAMP_RESISTANCE = 10.0

# The interface of a needle electrode, in Ω and F (McGill 1982, Discussion).
_NEEDLE_RESISTANCE = 2e3
_NEEDLE_CAPACITANCE = 20e-6
# The inverting input of an Intan headstage over its non-inverting one (Panskus 2023, II.B).
_INTAN_RESISTANCE_RATIO = 0.5 / 13
_INTAN_CAPACITANCE_RATIO = 325 / 12

# Two pulses may overlap by this long, in s, which is no more than the rounding of their times.
_OVERLAP_TOLERANCE = 1e-12
# A pause between two phases that is shorter than this, in s, counts as none, so that the solver
# meets no step of zero length.
_SHORTEST_PAUSE = 1e-9


class Pulse(NamedTuple):
    """One stimulus: its onset in s and its level in A."""

    onset: float
    level: float


class SourceStep(NamedTuple):
    """From ``time`` on, in s, the source gives ``current``, in A."""

    time: float
    current: float


@dataclass(frozen=True)
class Circuit:
    """A network, whose source pushes current out of ``anode_lead`` and back into ``cathode_lead``.

    - ``branches``: all its resistors and capacitors.
    - ``curvature``: for each nonlinear electrode, the b of I = aV + bV|V| (McGill's I = aV + bV²),
      in A/V², first for V > 0 and then for V < 0.
    - ``plus``, ``minus``: the nodes of the amplifier's two inputs.
    - ``compliance``: the voltage, in V, to which a clamp holds the source; 0 is no limit.
    """

    branches: list[Branch]
    curvature: dict[str, tuple[float, float]]
    plus: str
    minus: str
    compliance: float = 0.0

    def __hash__(self) -> int:
        return hash(tuple(self.branches))


def build(setup: Setup, off_nerve: bool = False) -> Circuit:
    """Return the circuit of ``setup``; with ``off_nerve``, that of the second recording pair."""
    contacts = setup.contacts(off_nerve)
    branches = tissue.branches(setup.tissue, contacts)

    electrodes = setup.electrodes
    curvature = {}
    for name in contacts:
        scale = _impedance_scale(setup, name, off_nerve)
        branches += _electrode_branches(electrodes, name, scale)
        if name in STIMULATING and electrodes.nonlinearity and not _is_needle(electrodes, name):
            b = electrodes.nonlinearity / (scale * electrodes.skin)
            skew = electrodes.rectification
            curvature[name] = (b * (1 + skew), b * (1 - skew))

    branches += _stimulator_branches(setup.stimulator)
    branches += _input_branches(setup, "active", mismatch=0.0)
    if "indifferent" in contacts:
        branches += _input_branches(setup, "indifferent", setup.amplifier.mismatch)
        minus = "indifferent_lead"
    else:
        minus = "0"
    present = [branch for branch in branches if branch.conductance or branch.capacitance]
    return Circuit(present, curvature, "active_lead", minus, setup.stimulator.compliance)


def _impedance_scale(setup: Setup, name: str, off_nerve: bool) -> float:
    """Return the impedance of the electrode ``name`` over that of a plain electrode of size 1."""
    if name == "ground":
        return setup.ground.impedance_scale
    by_area = 1 / setup.electrodes.size**2
    if name == "anode":
        return by_area * setup.electrodes.anode_scale
    if name == "active":
        # This makes McGill's Z₁ − Z₂, which converts the common-mode voltage into artifact.
        imbalance = setup.protocol.off_nerve_imbalance if off_nerve else setup.electrodes.imbalance
        return by_area * (1 + imbalance)
    return by_area


def _is_needle(electrodes: Electrodes, name: str) -> bool:
    """Say whether the electrode ``name`` pierces the skin. The ground never does."""
    if electrodes.needles == "all":
        return name != "ground"
    return electrodes.needles == "stimulating" and name in STIMULATING


def _electrode_branches(electrodes: Electrodes, name: str, scale: float) -> list[Branch]:
    """Return an electrode's access resistance and interface, with ``scale`` times the impedance."""
    if _is_needle(electrodes, name):
        resistance = _NEEDLE_RESISTANCE
        capacitance = _NEEDLE_CAPACITANCE
    else:
        resistance = electrodes.resistance * electrodes.skin
        capacitance = electrodes.capacitance
    lead = "0" if name == "ground" else f"{name}_lead"
    metal = f"{name}_metal"
    return [
        Branch(lead, metal, 1 / (electrodes.access * scale), 0.0),
        Branch(metal, name, 1 / (resistance * scale), capacitance / scale),
    ]


def _stimulator_branches(stimulator: Stimulator) -> list[Branch]:
    """Return the resistance across the stimulator, and the strays from its outputs to ground.

    The stray capacitances are C_A and C_C in McGill's Fig. 4. They carry the escape current.
    """
    if stimulator.mode == "current":
        resistance = stimulator.output_resistance
    else:
        resistance = stimulator.source_resistance
    return [
        Branch("anode_lead", "cathode_lead", 1 / resistance, 0.0),
        Branch("anode_lead", "0", 0.0, stimulator.anode_capacitance),
        Branch("cathode_lead", "0", 1 / stimulator.isolation, stimulator.cathode_capacitance),
    ]


def _input_branches(setup: Setup, name: str, mismatch: float) -> list[Branch]:
    """Return the impedance of the input that the electrode ``name`` feeds, and its lead's strays.

    ``mismatch`` runs from 0, for the non-inverting input's own values, to 1, for Intan's ratios.
    The capacitances to the stimulating leads are C_E in McGill's Fig. 5.
    """
    lead = f"{name}_lead"
    resistance = setup.amplifier.input_resistance * _INTAN_RESISTANCE_RATIO**mismatch
    capacitance = setup.amplifier.input_capacitance * _INTAN_CAPACITANCE_RATIO**mismatch
    branches = [Branch(lead, "0", 1 / resistance, capacitance)]
    for stimulating in STIMULATING:
        branches.append(Branch(lead, f"{stimulating}_lead", 0.0, setup.electrodes.lead_coupling))
    return branches


def waveform(setup: Setup, pulses: Sequence[Pulse], anodic: bool) -> list[SourceStep]:
    """Return the steps of the source's current that make ``pulses``, earliest first.

    With ``anodic``, the first phase of each pulse is the anodic one. A constant-voltage stimulator
    is given as its Norton equivalent: a current source in parallel with the source resistance.
    """
    stimulus = setup.stimulus
    stimulator = setup.stimulator
    gain = 1.0 if stimulator.mode == "current" else stimulator.dial / stimulator.source_resistance
    amplitudes = _phase_amplitudes(setup, anodic)
    steps: list[SourceStep] = []
    for pulse in pulses:
        if steps and pulse.onset < steps[-1].time - _OVERLAP_TOLERANCE:
            raise InputError(
                "The two stimuli overlap: make protocol.interval at least as long as the pulse "
                f"({setup.pulse_duration * 1e6:.0f} µs)."
            )
        for phase, amplitude in enumerate(amplitudes):
            start = pulse.onset + phase * (stimulus.phase_width + stimulus.gap)
            if steps and start - steps[-1].time < _SHORTEST_PAUSE:
                steps.pop()  # the current does not return to zero between these phases
            steps.append(SourceStep(start, amplitude * pulse.level * gain))
            steps.append(SourceStep(start + stimulus.phase_width, 0.0))
    return steps


def _phase_amplitudes(setup: Setup, anodic: bool) -> list[float]:
    """Return the current of each phase of a pulse over its level. A cathodic phase is positive."""
    cathodic_amplitude = 1.0
    anodic_amplitude = setup.stimulator.imbalance - 1
    if anodic:
        first, second = anodic_amplitude, cathodic_amplitude
    else:
        first, second = cathodic_amplitude, anodic_amplitude
    if setup.stimulus.shape == "monophasic":
        return [first]
    return [first, second]
