"""Every parameter of a set-up. The defaults are the circuit of Panskus 2023, topology C.

A number is declared as ``Quantity(default, (lowest, highest), unit, meaning, prefix)``. Its values
are in the SI unit, and the prefix only says how a page shows them. The default of a `Choice` is its
first word.
"""

from ecapviz.models.parameters import Choice, Count, Quantity, Section


def _place(default: float, doc: str) -> Quantity:
    """Declare a coordinate, which is held in m and shown in mm."""
    return Quantity(default, (-1, 1), "m", doc, "m", usual=0.01)


class Stimulus(Section):
    """The pulse that the stimulator is asked for."""

    level = Quantity(3e-3, (0, 0.1), "A", "Current of each phase", "m")
    phase_width = Quantity(300e-6, (5e-6, 2e-3), "s", "Duration of each phase", "µ")
    shape = Choice(["monophasic", "biphasic"], "One phase, or two of opposite sign")
    polarity = Choice(["cathodic", "anodic"], "Sign of the first phase at the cathode")
    gap = Quantity(0, (0, 1e-3), "s", "Pause between the phases of a biphasic pulse", "µ")


class Stimulator(Section):
    """The source of that pulse, and the stray paths by which some of its current escapes."""

    mode = Choice(["current", "voltage"], "Constant-current or constant-voltage output")
    output_resistance = Quantity(1e13, (1e4, 1e13), "Ω", "Across a constant-current output", "M")
    compliance = Quantity(
        0, (0, 1e3), "V", "The most that the output can give; 0 is no limit", usual=10
    )
    source_resistance = Quantity(500, (10, 1e4), "Ω", "In series with a constant-voltage output")
    dial = Quantity(
        3e3,
        (10, 1e5),
        "V/A",
        "Constant-voltage output per unit of level",
        "k",
        label="Voltage per unit of level",
    )
    imbalance = Quantity(0, (-0.2, 0.2), "", "Share by which anodic phases fall short")
    isolation = Quantity(1e13, (1e6, 1e14), "Ω", "Leak from the cathode output to ground", "M")
    anode_capacitance = Quantity(
        0, (0, 1e-9), "F", "Stray, from the anode output to ground", "p", usual=50e-12
    )
    cathode_capacitance = Quantity(33e-12, (0, 1e-9), "F", "Stray, cathode output to ground", "p")


class Electrodes(Section):
    """Each electrode is an access resistance in series with its interface, a parallel R and C.

    R+ is the active recording electrode, and R− the indifferent one.
    """

    access = Quantity(
        50, (1, 1e4), "Ω", "Series resistance of each electrode", label="Access resistance"
    )
    resistance = Quantity(1e4, (100, 1e7), "Ω", "Parallel resistance of the interface", "k")
    capacitance = Quantity(30e-9, (1e-9, 1e-4), "F", "Parallel capacitance of the interface", "n")
    diameter = Quantity(0.33e-3, (1e-5, 0.03), "m", "Diameter at size 1", "m")
    size = Quantity(1, (0.2, 3), "", "Scales the diameter, and the impedance by area; not ground's")
    skin = Quantity(1, (0.3, 10), "", "Scales the parallel resistance: 1 abraded, 10 unprepared")
    needles = Choice(["none", "stimulating", "all"], "Which electrodes pierce the skin")
    nonlinearity = Quantity(
        0, (0, 1e-3), "A/V²", "b in I = aV + bV|V|, when stimulating", "µ", usual=10e-6
    )
    rectification = Quantity(0, (-0.9, 0.9), "", "b is (1 ± this) b for the two signs of V")
    anode_scale = Quantity(1, (0.01, 10), "", "Impedance of the anode over that of the cathode")
    imbalance = Quantity(0, (-0.9, 3), "", "Share by which the impedance of R+ exceeds that of R−")
    lead_coupling = Quantity(0, (0, 2e-11), "F", "From each stimulating to each input lead", "p")


class Layout(Section):
    """Where the four electrodes lie on the tissue. The nerve runs along x, at y = 0."""

    anode_x = _place(0, "Anode, along the nerve")
    anode_y = _place(0, "Anode, across the nerve")
    cathode_x = _place(0.01, "Cathode, along the nerve")
    cathode_y = _place(0, "Cathode, across the nerve")
    active_x = _place(0.03, "Active recording electrode R+, along the nerve")
    active_y = _place(0, "Active recording electrode R+, across the nerve")
    indifferent_x = _place(0.04, "Indifferent recording electrode R−, along the nerve")
    indifferent_y = _place(0, "Indifferent recording electrode R−, across the nerve")


class Ground(Section):
    """The electrode that joins the tissue to the amplifier's ground."""

    position = _place(0.02, "Ground electrode, along the nerve")
    offset = _place(0, "Ground electrode, across the nerve")
    impedance_scale = Quantity(1, (0.005, 100), "", "Its impedance over that of the others")
    diameter = Quantity(0.33e-3, (1e-5, 0.1), "m", "Its footprint on the tissue", "m")


class Tissue(Section):
    """What conducts between the electrodes.

    It is a one-dimensional RC ladder, a half-space, both of them in parallel, or a finite bar that
    stands for a trough or a limb.
    """

    model = Choice(
        ["ladder", "volume", "both", "finite"],
        "RC ladder, half-space, one in the other, or a trough or limb",
    )
    resistance = Quantity(5e4, (100, 1e7), "Ω/m", "Per length; sets a finite one's section", "k")
    time_constant = Quantity(150e-6, (0, 5e-3), "s", "RC of a ladder or a finite conductor", "µ")
    resistivity = Quantity(3, (0.1, 1e3), "Ω·m", "Of a half-space, or along a finite conductor")
    anisotropy = Quantity(
        1, (1, 20), "", "Resistivity across a finite conductor over that along it"
    )
    aspect = Quantity(2, (0.2, 50), "", "Width of a finite conductor over its depth")


class Amplifier(Section):
    """The two inputs, the filters, the blanking switch, the recovery from overload, and noise.

    At a ``mismatch`` of 1 the inputs differ as those of an Intan chip do (Panskus 2023).
    """

    inputs = Choice(["differential", "single-ended"], "Single-ended: the ground is also R−")
    mismatch = Quantity(1, (0, 1), "", "Inverting input, from matched (0) to Intan's values (1)")
    input_resistance = Quantity(13e6, (1e5, 1e10), "Ω", "Of the non-inverting input", "M")
    input_capacitance = Quantity(12e-12, (1e-12, 1e-9), "F", "Of the non-inverting input", "p")
    rejection = Quantity(
        1e5, (10, 1e12), "", "Common-mode rejection ratio", label="Common-mode rejection"
    )
    high_pass = Quantity(
        1,
        (0, 1e3),
        "Hz",
        "Cut-off of the single-pole high-pass; 0 is off",
        usual=25,
        label="High-pass cut-off",
    )
    low_pass = Quantity(
        7.5e3, (500, 1e6), "Hz", "Cut-off of the low-pass", "k", label="Low-pass cut-off"
    )
    order = Count(
        1,
        (1, 8),
        "",
        "Poles of that Butterworth low-pass; with more than one it rings",
        label="Low-pass order",
    )
    rails = Quantity(
        6.39e-3, (1e-5, 100), "V", "Largest input that is not clipped", "m", label="Amplifier limit"
    )
    overload = Quantity(0.2, (0, 1), "", "Share of the excess over a rail that meets the clamp")
    recovery = Quantity(500e-6, (1e-6, 0.02), "s", "RC of that clamp and the high-pass", "µ")
    recovery_asymmetry = Quantity(0, (-0.9, 0.9), "", "It is (1 ± this) times at the two rails")
    blanking = Quantity(
        0, (0, 5e-3), "s", "Input shorted from each onset; 0 is off", "µ", usual=250e-6
    )
    release = Choice(["open", "hold"], "A hold takes the input's value at release as its zero")
    blanking_transient = Quantity(
        0, (-0.05, 0.05), "V", "Step injected at release", "µ", usual=2e-3
    )
    blanking_growth = Quantity(0, (0, 1), "", "Added to that step, per volt across the switch")
    blanking_decay = Quantity(300e-6, (5e-6, 0.01), "s", "Time constant of that step", "µ")
    noise = Quantity(5e-6, (0, 1e-2), "V", "Its own RMS in one sweep; 0 turns off all noise", "µ")
    noise_band = Quantity(
        0, (0, 1e6), "Hz", "The low-pass that gives that RMS; 0 is any", "k", usual=7.5e3
    )
    current_noise = Quantity(
        0, (0, 1e-9), "A/√Hz", "Into each input; it meets the electrodes", "p", usual=1e-12
    )
    hum = Quantity(
        0, (0, 1e-5), "A", "Mains current that couples into the tissue", "n", usual=25e-9
    )
    mains = Quantity(50, (10, 400), "Hz", "Mains frequency")


class Acquisition(Section):
    """How each sweep is sampled, and how many are averaged."""

    rate = Quantity(20e3, (2e3, 2e6), "Hz", "Sampling rate", "k", label="Sampling rate")
    before = Quantity(
        1e-3, (0, 0.02), "s", "Recorded before the stimulus", "m", label="Time before the stimulus"
    )
    duration = Quantity(5e-3, (5e-4, 0.1), "s", "Recorded after the stimulus onset", "m")
    resolution = Quantity(0.195e-6, (0, 1e-3), "V", "One step of the converter; 0 is exact", "µ")
    sweeps = Count(15, (1, 2048), "", "Sweeps averaged into each frame")


class Nerve(Section):
    """The fibres and their action potentials. With an ``amplitude`` of 0 there is no nerve."""

    fibres = Choice(["population", "giant"], "Many fibres, or the earthworm's two giant ones")
    amplitude = Quantity(
        0, (0, 0.02), "V", "Right over the nerve, all fibres at once", "µ", usual=250e-6
    )
    depth = Quantity(1e-3, (1e-4, 0.05), "m", "Below the contacts; a ladder ignores it", "m")
    reference_depth = Quantity(1e-3, (1e-4, 0.05), "m", "Depth at which the amplitude holds", "m")
    threshold = Quantity(0.4e-3, (1e-6, 0.1), "A", "On the nerve, at the reference width", "m")
    saturation = Quantity(3, (1.1, 20), "", "Level that recruits every fibre, over the threshold")
    reference_width = Quantity(300e-6, (5e-6, 2e-3), "s", "Phase width of the threshold", "µ")
    chronaxie = Quantity(150e-6, (0, 2e-3), "s", "Of the strength–duration curve", "µ")
    fastest = Quantity(50, (0.5, 150), "m/s", "Highest conduction velocity")
    slowest = Quantity(20, (0.5, 150), "m/s", "Lowest conduction velocity")
    delay = Quantity(100e-6, (0, 5e-3), "s", "From stimulus onset to firing", "µ")
    width = Quantity(400e-6, (5e-5, 5e-3), "s", "An action potential's rise to its fall", "µ")
    anodic_threshold = Quantity(1, (0.3, 5), "", "Anodic-first threshold over the cathodic-first")
    anodic_delay = Quantity(0, (-5e-4, 5e-4), "s", "Extra delay when anodic comes first", "µ")
    refractory = Quantity(600e-6, (0, 5e-3), "s", "Absolute refractory period", "µ")
    recovery = Quantity(1e-3, (1e-5, 0.02), "s", "Time constant of the recovery after it", "µ")


class Protocol(Section):
    """Which frames are recorded, how the extra ones are made, and where the response may lie."""

    frames = Choice(["single", "alternating", "auxiliary", "masking"], "Frames recorded by default")
    window_start = Quantity(0.8e-3, (0, 0.1), "s", "The response may lie from here", "m")
    window_stop = Quantity(3e-3, (1e-4, 0.1), "s", "The response is over by here", "m")
    subthreshold_level = Quantity(0.3e-3, (1e-7, 0.1), "A", "Level of the weak pulse", "m")
    subthreshold_sweeps = Count(8, (1, 32), "", "Sweeps of the weak pulse per ordinary sweep")
    interval = Quantity(400e-6, (2e-5, 0.02), "s", "Double or masking pulses, onset to onset", "µ")
    masker_ratio = Quantity(1.2, (0.1, 5), "", "Level of the masker over that of the probe")
    off_nerve_offset = Quantity(-5e-3, (-1, 1), "m", "Shift of the second pair, across", "m")
    off_nerve_pickup = Quantity(0, (0, 1), "", "Share of the first pair's response that leaks in")
    off_nerve_imbalance = Quantity(0.1, (-0.9, 3), "", "Its own electrode imbalance")
