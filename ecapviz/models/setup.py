"""A whole set-up: a value for every parameter of `sections.py`.

A parameter is addressed by a key such as ``stimulus.level``, which names its section and itself.
"""

import math
from collections.abc import Mapping
from itertools import combinations
from operator import attrgetter
from typing import Any, NamedTuple, get_type_hints

from ecapviz.display import Summarised, Summary
from ecapviz.errors import InputError, expect, unknown
from ecapviz.models import sections
from ecapviz.models.parameters import Section


class Contact(NamedTuple):
    """The disc where an electrode touches the tissue, in m: x along the nerve and y across it."""

    x: float
    y: float
    radius: float


class Setup(Summarised):
    """Everything on the bench, in SI units. Start from `preset`.

    ``setup["stimulus.level"]`` and ``setup.stimulus.level`` are the same parameter.

    ``Setup(preset, values)`` takes ``values`` by key, and gives every other parameter the default
    of its section. Here ``preset`` is only a label, which says where the values came from.

    >>> import ecapviz as ev
    >>> setup = ev.preset("cochlear")
    >>> setup["stimulus.level"] = 0.9e-3
    >>> setup
    <Setup: preset cochlear; stimulus.level = 0.9 mA>
    """

    stimulus: sections.Stimulus
    stimulator: sections.Stimulator
    electrodes: sections.Electrodes
    layout: sections.Layout
    ground: sections.Ground
    tissue: sections.Tissue
    amplifier: sections.Amplifier
    acquisition: sections.Acquisition
    nerve: sections.Nerve
    protocol: sections.Protocol

    def __init__(self, preset: str = "bath-c", values: Mapping[str, object] | None = None) -> None:
        if preset is not None:
            expect(preset, str, "give a preset's name first, as in preset('nerve', values)")
        self.preset = preset
        by_section: dict[str, dict[str, Any]] = {section: {} for section in _SECTIONS}
        for key, value in as_dict(values, optional=True).items():
            parsed = parameter(key).parse(value)
            section, name = key.split(".")
            by_section[section][name] = parsed
        for section, section_class in _SECTIONS.items():
            setattr(self, section, section_class(name=section, **by_section[section]))

    def __getitem__(self, key: str) -> Any:
        _check_key(key)
        section, name = key.split(".")
        return getattr(getattr(self, section), name)

    def __setitem__(self, key: str, value: object) -> None:
        parsed = parameter(key).parse(value)
        section, name = key.split(".")
        setattr(getattr(self, section), name, parsed)

    def __reduce__(self) -> tuple[Any, ...]:
        return Setup, (self.preset, self.values())

    def _summary(self) -> Summary:
        from ecapviz.models.summary import of_setup

        return of_setup(self)

    def values(self) -> dict[str, Any]:
        """Return a dictionary of every key with its value, in SI units.

        >>> Setup().values()["stimulus.level"]
        0.003
        """
        return dict(zip(PARAMETERS, _ALL_VALUES(self), strict=True))

    def replace(self, changes: Mapping[str, object]) -> "Setup":
        """Return a checked copy in which the keys of ``changes`` have new values, in SI units.

        >>> setup = Setup()
        >>> setup.replace({"stimulus.level": 1e-3})["stimulus.level"], setup["stimulus.level"]
        (0.001, 0.003)
        """
        changed = Setup(self.preset, self.values() | as_dict(changes))
        changed.check()
        return changed

    @property
    def pulse_duration(self) -> float:
        """The time from the onset of a pulse to the end of its last phase, in s.

        >>> setup = Setup(values={"stimulus.shape": "biphasic", "stimulus.phase_width": 1e-4})
        >>> setup.pulse_duration
        0.0002
        """
        stimulus = self.stimulus
        if stimulus.shape == "monophasic":
            return stimulus.phase_width
        return 2 * stimulus.phase_width + stimulus.gap

    @property
    def distance(self) -> float:
        """The distance along the nerve from the cathode to the active electrode, in m.

        >>> Setup(values={"layout.cathode_x": 0.01, "layout.active_x": 0.05}).distance
        0.04
        """
        return abs(self.layout.active_x - self.layout.cathode_x)

    def contacts(self, off_nerve: bool = False) -> dict[str, Contact]:
        """Return the contact of each electrode in use, by name, and refuse any that overlap.

        With ``off_nerve``, McGill's second recording pair takes the place of the first.

        Places and radii are in m.

        >>> Setup().contacts()["cathode"]
        Contact(x=0.01, y=0, radius=0.000165)
        """
        layout = self.layout
        radius = self.electrodes.diameter * self.electrodes.size / 2
        shift = self.protocol.off_nerve_offset if off_nerve else 0.0
        contacts = {
            "anode": Contact(layout.anode_x, layout.anode_y, radius),
            "cathode": Contact(layout.cathode_x, layout.cathode_y, radius),
            "ground": Contact(self.ground.position, self.ground.offset, self.ground.diameter / 2),
            "active": Contact(layout.active_x, layout.active_y + shift, radius),
        }
        if self.amplifier.inputs == "differential":
            contacts["indifferent"] = Contact(
                layout.indifferent_x, layout.indifferent_y + shift, radius
            )
        _check_apart(contacts, off_nerve)
        return contacts

    def check(self) -> None:
        """Refuse values that are each within bounds but do not go together.

        It raises an `InputError`, or else returns nothing.

        >>> Setup(values={"nerve.slowest": 60, "nerve.fastest": 50}).check()
        Traceback (most recent call last):
        ecapviz.errors.InputError: nerve.slowest must not exceed nerve.fastest.
        """
        self.contacts()
        if self.nerve.slowest > self.nerve.fastest:
            raise InputError("nerve.slowest must not exceed nerve.fastest.")
        if self.protocol.window_start >= self.protocol.window_stop:
            raise InputError("protocol.window_start must come before protocol.window_stop.")


# The class of each section, by name, as the annotations of `Setup` give them.
_SECTIONS: dict[str, type[Section]] = get_type_hints(Setup)
# The declaration of every parameter, by key.
PARAMETERS: dict[str, Any] = {
    f"{section}.{name}": declaration
    for section, section_class in _SECTIONS.items()
    for name, declaration in section_class.param.objects().items()
    if name != "name"  # param gives every class this one
}
# Reads all the values of a set-up in one quick call.
_ALL_VALUES = attrgetter(*PARAMETERS)


def parameter(key: str) -> Any:
    """Return the `Quantity` or `Choice` that declares ``key``."""
    _check_key(key)
    return PARAMETERS[key]


def expect_setup(setup: object) -> None:
    """Refuse an argument that is not a `Setup`."""
    expect(setup, Setup, "make one with preset(name)")


def as_dict(values: Any, optional: bool = False) -> dict[str, Any]:
    """Return a user's ``values`` as a dictionary, or refuse them.

    Anything with keys will do, such as a row of a table. If they are ``optional``, so will None or
    anything else that is false.
    """
    try:
        if optional and not hasattr(values, "keys") and not values:
            return {}
        return {**values}
    except (TypeError, ValueError):
        raise InputError(
            f"Expected a dict, not a {type(values).__name__}: give the values by key, as in "
            "{'stimulus.level': 1e-3}."
        ) from None


def _check_key(key: str) -> None:
    expect(key, str, "name one parameter by its key, such as 'stimulus.level'")
    if key not in PARAMETERS:
        raise unknown("key", key, PARAMETERS)


def _check_apart(contacts: Mapping[str, Contact], off_nerve: bool) -> None:
    """Refuse any two of ``contacts`` that overlap."""
    for (name, contact), (other_name, other) in combinations(contacts.items(), 2):
        apart = math.dist((contact.x, contact.y), (other.x, other.y))
        needed = contact.radius + other.radius
        if apart < needed:
            hint = " (off-nerve pair: see protocol.off_nerve_offset)" if off_nerve else ""
            raise InputError(
                f"The {name} and {other_name} electrodes overlap{hint}: their centres are "
                f"{apart * 1e3:.3g} mm apart; they need at least {needed * 1e3:.3g} mm."
            )
