"""The named set-ups, and `preset`, which makes a `Setup` of one.

Each keeps apart the values that a paper gives, those that were tuned to match a published result,
and those that are assumed. All values are in SI units.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from ecapviz.errors import InputError, unknown
from ecapviz.models.setup import PARAMETERS, Setup, as_dict, expect_setup

Values = Mapping[str, Any]

# A position, in m, is rounded to this many decimals, which drops the error of summing its steps.
_POSITION_DECIMALS = 9


@dataclass(frozen=True)
class Preset:
    """A named set-up, with what the pages need to offer it.

    - ``title``: its name on a page.
    - ``method``: the canceller to start with.
    - ``levels``: the useful stimulus levels, as (low, high, step), in A.
    - ``grounds``: the useful positions of the ground electrode, as (low, high, step), in m.
    - ``published``, ``calibrated``, ``assumed``: its values by key, grouped by their origin. A key
      in none of the three keeps its default, and counts as assumed.
    """

    title: str
    method: str
    levels: tuple[float, float, float]
    grounds: tuple[float, float, float]
    published: Values = field(default_factory=dict)
    calibrated: Values = field(default_factory=dict)
    assumed: Values = field(default_factory=dict)

    @property
    def values(self) -> dict[str, Any]:
        """Every key with its value in this preset."""
        defaults = {key: parameter.default for key, parameter in PARAMETERS.items()}
        return {**defaults, **self.assumed, **self.calibrated, **self.published}

    @property
    def ranges(self) -> dict[str, tuple[float, float, float]]:
        """``grounds`` and ``levels``, under the keys that they are ranges of."""
        return {"ground.position": self.grounds, "stimulus.level": self.levels}

    def origin(self, key: str) -> str:
        """Say where the value of ``key`` comes from: "published", "calibrated" or "assumed"."""
        if key in self.published:
            return "published"
        if key in self.calibrated:
            return "calibrated"
        return "assumed"


def _defaults(keys: str) -> dict[str, Any]:
    """Return the default value of each of ``keys``, which are separated by white space."""
    return {key: PARAMETERS[key].default for key in keys.split()}


# The defaults that Panskus 2023 gives.
_PANSKUS = _defaults(
    """stimulus.level stimulus.phase_width stimulus.shape stimulus.polarity stimulator.mode
    stimulator.isolation stimulator.cathode_capacitance electrodes.access electrodes.resistance
    electrodes.capacitance electrodes.diameter ground.impedance_scale ground.diameter tissue.model
    tissue.time_constant amplifier.inputs amplifier.mismatch amplifier.input_resistance
    amplifier.input_capacitance amplifier.rails amplifier.mains acquisition.rate
    acquisition.resolution acquisition.sweeps"""
)


def _bath(title: str, active: float, ground: float, inputs: str = "differential") -> Preset:
    """Return one of Panskus's topologies, with R+ at ``active`` and the ground at ``ground``, in m.

    The contacts lie 1 cm apart on a ladder of 50 kΩ/m, which gives the published 500 Ω between
    neighbours.
    """
    return Preset(
        f"Panskus {title}",
        "none",
        (0, 5e-3, 0.05e-3),
        (0.012, 0.06, 0.001),
        published={**_PANSKUS, "amplifier.inputs": inputs},
        calibrated={
            "tissue.resistance": 5e4,
            "layout.active_x": active,
            "layout.indifferent_x": active + 0.01,
            "ground.position": ground,
        },
        assumed={"amplifier.noise_band": 7.5e3},
    )


_NERVE = Preset(
    "Short nerve",
    "galt+gb",
    (0, 2e-3, 0.02e-3),
    (0.008, 0.042, 0.0005),
    published=_defaults(
        """electrodes.access amplifier.input_resistance amplifier.input_capacitance
        acquisition.resolution"""  # Panskus's pins and Intan headstage
    ),
    assumed={
        "stimulus.level": 0.8e-3,
        "stimulus.phase_width": 100e-6,
        "stimulator.compliance": 100,
        "stimulator.anode_capacitance": 50e-12,
        "stimulator.cathode_capacitance": 500e-12,
        "electrodes.diameter": 1e-3,
        "electrodes.resistance": 30e3,
        "electrodes.capacitance": 5e-9,
        "electrodes.nonlinearity": 5e-6,
        "electrodes.rectification": 0.15,
        "electrodes.imbalance": -0.1,
        "layout.anode_x": 0.003,
        "layout.cathode_x": 0.005,
        "layout.active_x": 0.022,
        "layout.indifferent_x": 0.036,
        "ground.position": 0.03,
        "ground.offset": 0.003,
        "ground.diameter": 2e-3,
        "ground.impedance_scale": 0.5,
        # Saline in a trough that is 9 mm wide and 1.5 mm deep.
        "tissue.model": "finite",
        "tissue.resistivity": 0.7,
        "tissue.resistance": 5e4,
        "tissue.aspect": 6,
        "tissue.time_constant": 0,
        "amplifier.mismatch": 0.3,
        "amplifier.low_pass": 20e3,
        "amplifier.noise_band": 20e3,
        "amplifier.rails": 10e-3,
        "amplifier.blanking": 200e-6,
        "amplifier.blanking_transient": -250e-6,
        "amplifier.blanking_growth": 0.018,
        "amplifier.blanking_decay": 700e-6,
        "amplifier.noise": 5e-6,
        "amplifier.hum": 1e-9,
        "acquisition.rate": 40e3,
        "acquisition.before": 0.3e-3,
        "acquisition.duration": 3.5e-3,
        "acquisition.sweeps": 32,
        "nerve.amplitude": 100e-6,
        "nerve.width": 350e-6,
        "nerve.threshold": 0.3e-3,
        "nerve.saturation": 4,
        "nerve.reference_width": 100e-6,
        "protocol.frames": "alternating",
        "protocol.window_start": 0.45e-3,
        "protocol.window_stop": 2.2e-3,
        "protocol.subthreshold_level": 0.25e-3,
        "protocol.off_nerve_offset": -4e-3,
    },
)

_COCHLEAR = Preset(
    "Cochlear implant (Alvarez)",
    "galt+gb",
    (0, 1.2e-3, 0.01e-3),
    (0.001, 0.018, 0.0005),
    published={
        "stimulus.shape": "biphasic",
        "stimulus.phase_width": 40e-6,
        "amplifier.blanking": 125e-6,
        "acquisition.sweeps": 50,
        "protocol.frames": "alternating",
    },
    calibrated={
        # For Alvarez's latencies, and the 1 to 5 V across the electrodes.
        "nerve.delay": 30e-6,
        "nerve.width": 230e-6,
        "electrodes.access": 300,
        "electrodes.capacitance": 15e-9,
        "tissue.resistivity": 1.5,
    },
    assumed={
        "stimulus.level": 0.7e-3,
        "stimulus.gap": 2e-6,
        "stimulator.output_resistance": 20e3,
        "stimulator.compliance": 9,
        "stimulator.anode_capacitance": 5e-12,
        "stimulator.cathode_capacitance": 500e-12,
        "electrodes.resistance": 20e3,
        "electrodes.diameter": 0.5e-3,
        "electrodes.anode_scale": 0.1,
        "electrodes.nonlinearity": 100e-6,
        "electrodes.rectification": -0.5,
        # The return, R− and the ground lie outside the cochlea, off the nerve.
        "layout.anode_x": 0.02,
        "layout.anode_y": -0.005,
        "layout.cathode_x": 0.0,
        "layout.active_x": 0.0024,
        "layout.indifferent_x": -0.004,
        "layout.indifferent_y": -0.012,
        "ground.position": 0.012,
        "ground.offset": 0.003,
        "ground.diameter": 2e-3,
        "ground.impedance_scale": 5,
        # As large as a head, so that the electrodes are on a half-space.
        "tissue.model": "finite",
        "tissue.resistance": 100,
        "tissue.time_constant": 0,
        "amplifier.mismatch": 0.8,
        "amplifier.low_pass": 40e3,
        "amplifier.noise_band": 40e3,
        "amplifier.rails": 10e-3,
        "amplifier.blanking_transient": -600e-6,
        "amplifier.blanking_growth": 0.15,
        "amplifier.blanking_decay": 700e-6,
        "amplifier.noise": 35e-6,
        "acquisition.rate": 80e3,
        "acquisition.before": 0.1e-3,
        "acquisition.duration": 1.7e-3,
        "acquisition.resolution": 2e-6,
        "nerve.amplitude": 900e-6,
        "nerve.depth": 2e-3,
        "nerve.reference_depth": 2e-3,
        "nerve.threshold": 0.24e-3,
        "nerve.saturation": 3.5,
        "nerve.reference_width": 40e-6,
        "nerve.fastest": 35,
        "nerve.slowest": 12,
        "nerve.refractory": 450e-6,
        "protocol.window_start": 150e-6,
        "protocol.window_stop": 1000e-6,
        "protocol.subthreshold_level": 0.22e-3,
    },
)

_MEDIAN_NERVE = Preset(
    "Median nerve (McGill)",
    "subthreshold",
    (0, 60e-3, 0.5e-3),
    (0.05, 0.22, 0.0025),
    published={
        "stimulus.phase_width": 200e-6,
        "stimulator.anode_capacitance": 150e-12,
        "stimulator.cathode_capacitance": 150e-12,
        "electrodes.resistance": 1e4,
        "electrodes.capacitance": 30e-9,
        "electrodes.diameter": 0.01,
        "electrodes.lead_coupling": 0.5e-12,
        "ground.diameter": 0.032,
        "ground.impedance_scale": 0.1,
        "tissue.time_constant": 0,
        "amplifier.input_resistance": 1e7,
        "amplifier.rejection": 1e5,
        "amplifier.mains": 60,
        "acquisition.rate": 25e3,
        "acquisition.before": 1e-3,
        "nerve.fastest": 70,
        "nerve.slowest": 25,
        "nerve.refractory": 600e-6,
        "protocol.frames": "auxiliary",
        "protocol.interval": 400e-6,
    },
    calibrated={
        "tissue.resistivity": 1.5,  # for 100 to 500 Ω between two electrodes
        "layout.cathode_x": 0.025,
        "layout.active_x": 0.15,
        "nerve.amplitude": 58e-6,
    },
    assumed={
        "stimulus.level": 25e-3,
        "stimulator.output_resistance": 1.2e5,
        "stimulator.compliance": 400,
        "stimulator.dial": 7e3,  # about the same charge at constant voltage
        "electrodes.skin": 4,
        "electrodes.nonlinearity": 20e-6,
        "electrodes.anode_scale": 2,
        "electrodes.imbalance": -0.3,
        "layout.indifferent_x": 0.15,
        "layout.indifferent_y": 0.03,
        "ground.position": 0.085,
        "ground.offset": -0.025,
        # A forearm of muscle, 9 cm wide and 6.4 cm deep.
        "tissue.model": "finite",
        "tissue.resistance": 260,
        "tissue.aspect": 1.4,
        "tissue.anisotropy": 5,
        "amplifier.mismatch": 0.25,
        "amplifier.input_capacitance": 100e-12,  # with its cable
        "amplifier.high_pass": 1,
        "amplifier.low_pass": 10e3,
        "amplifier.noise_band": 10e3,
        "amplifier.rails": 50e-3,
        "amplifier.noise": 0.5e-6,
        "amplifier.current_noise": 1e-12,
        "amplifier.hum": 20e-9,
        "acquisition.duration": 9e-3,
        "acquisition.sweeps": 64,
        "nerve.depth": 5e-3,
        "nerve.reference_depth": 5e-3,
        "nerve.threshold": 8e-3,
        "nerve.reference_width": 200e-6,
        "nerve.width": 500e-6,
        "protocol.window_start": 1.5e-3,
        "protocol.window_stop": 5.5e-3,
        "protocol.subthreshold_level": 7e-3,
        "protocol.off_nerve_offset": 0.045,
        "protocol.off_nerve_imbalance": -0.4,
    },
)

_EARTHWORM = Preset(
    "Earthworm (Panskus)",
    "none",
    (0, 5e-3, 0.05e-3),
    (0.012, 0.11, 0.001),
    published={
        **_PANSKUS,
        "stimulus.phase_width": 500e-6,
        "layout.active_x": 0.08,
        "nerve.fibres": "giant",
    },
    calibrated={"nerve.amplitude": 31e-6, "nerve.fastest": 10, "nerve.slowest": 6.8},
    assumed={
        "layout.indifferent_x": 0.09,
        "ground.position": 0.045,
        "amplifier.hum": 2e-9,
        "amplifier.noise_band": 7.5e3,
        "acquisition.before": 5e-3,
        "acquisition.duration": 20e-3,
        "nerve.threshold": 0.8e-3,
        "nerve.reference_width": 500e-6,
        "nerve.width": 800e-6,
        "nerve.refractory": 1.5e-3,
        "protocol.window_start": 6e-3,
        "protocol.window_stop": 14e-3,
        "protocol.subthreshold_level": 0.7e-3,
        "protocol.interval": 1e-3,
    },
)

PRESETS = {
    "nerve": _NERVE,
    "cochlear": _COCHLEAR,
    "median-nerve": _MEDIAN_NERVE,
    "earthworm": _EARTHWORM,
    "bath-a": _bath("A: single-ended", 0.02, 0.03, "single-ended"),
    "bath-b": _bath("B: ground beyond", 0.02, 0.04),
    "bath-c": _bath("C: ground between", 0.03, 0.02),
}


def preset(name: str = "nerve", overrides: Values | None = None) -> Setup:
    """Return a fresh `Setup` with the values of the preset ``name``. `presets` lists them.

    ``overrides`` changes some of them. It gives the new values by key, in SI units.

    >>> preset("bath-c", {"amplifier.mismatch": 0.5})["amplifier.mismatch"]
    0.5
    """
    if not isinstance(name, str) or name not in PRESETS:
        raise unknown("preset", name, PRESETS)
    setup = Setup(name, PRESETS[name].values | as_dict(overrides, optional=True))
    setup.check()
    return setup


def preset_of(setup: Setup) -> Preset:
    """Return the preset that ``setup`` was made from, and refuse anything that has none."""
    expect_setup(setup)
    if setup.preset not in PRESETS:
        raise InputError(
            f"This needs a set-up that was made from a preset, and {setup.preset!r} is none. "
            "Start from preset(name, values)."
        )
    return PRESETS[setup.preset]


def changes(setup: Setup) -> dict[str, Any]:
    """Return the values, by key, in which ``setup`` differs from its preset."""
    base = preset_of(setup).values
    return {key: value for key, value in setup.values().items() if value != base[key]}


def topology_of(setup: Setup) -> str:
    """Return the letter of the `topology` that ``setup`` has, or "" if it has none of the three."""
    if setup.amplifier.inputs == "single-ended":
        return "A"
    # Positions are counted in the direction from the cathode to the active electrode.
    layout = setup.layout
    direction = 1 if layout.active_x >= layout.cathode_x else -1
    ground = direction * setup.ground.position
    cathode = direction * layout.cathode_x
    active = direction * layout.active_x
    indifferent = direction * layout.indifferent_x
    if ground > max(active, indifferent):
        return "B"
    if cathode < ground < active:
        return "C"
    return ""


def topology(setup: Setup, letter: str) -> dict[str, Any]:
    """Return the changes, by key, that give ``setup`` one of the topologies of Panskus 2023.

    "A" is single-ended. "B" has the ground beyond the recording pair, and "C" has it between the
    stimulating and the recording pair.
    """
    if setup.preset.startswith("bath-"):
        published = PRESETS[f"bath-{letter.lower()}"].values
        keys = ("amplifier.inputs", "ground.position", "layout.active_x", "layout.indifferent_x")
        return {key: published[key] for key in keys}
    layout = setup.layout
    low, high, step = PRESETS[setup.preset].grounds
    last_electrode = max(layout.active_x, layout.indifferent_x)
    positions = {
        "A": last_electrode,
        "B": (last_electrode + high) / 2,
        "C": (layout.cathode_x + layout.active_x) / 2,
    }
    # The ground goes to the nearest step of its slider.
    steps = round((positions[letter] - low) / step)
    return {
        "amplifier.inputs": "single-ended" if letter == "A" else "differential",
        "ground.position": round(low + steps * step, _POSITION_DECIMALS),
    }
