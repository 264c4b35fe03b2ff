"""The tissue: the voltage that a current at one place makes at another.

That ratio is a transfer resistance. It carries the stimulus to the recording contacts, as the
potential field of McGill 1982, Fig. 3, and by reciprocity it carries the fibres' currents too.
``tissue.model`` chooses the shape of the tissue:

- "ladder": a chain of R ∥ C sections along the nerve, as in Panskus 2023.
- "volume": a half-space.
- "both": the ladder in parallel with the half-space. `transfer` gives the half-space alone.
- "finite": an endless bar of rectangular section, such as a limb or a trough (`bar.py`).

x runs along the nerve, y across it over the surface, and z down. All are in m.
"""

from collections.abc import Mapping
from functools import lru_cache
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import numpy as np

from ecapviz.models.bar import Bar
from ecapviz.models.sections import Tissue
from ecapviz.models.setup import Contact
from ecapviz.recording import Array

# Two contacts may lie side by side at one point of the ladder. A section of this length, in m, then
# joins them, so that its conductance stays finite.
_SHORTEST_SECTION = 1e-6


class Branch(NamedTuple):
    """A ``conductance``, in S, in parallel with a ``capacitance``, in F, between two nodes."""

    first: str
    second: str
    conductance: float
    capacitance: float


class Conductor(NamedTuple):
    """The values of a `Tissue` that decide its field, with the size of its cross-section.

    ``resistance`` is in Ω/m and ``resistivity`` in Ω·m. ``width`` and ``depth`` are in m, and are
    infinite unless the model is "finite".
    """

    model: str
    resistance: float
    resistivity: float
    anisotropy: float
    width: float = np.inf
    depth: float = np.inf


def conductor(tissue: Tissue, contacts: Mapping[str, Contact]) -> Conductor:
    """Return the `Conductor` that ``tissue`` describes.

    A finite one has the cross-section that gives its resistance per length. It is widened if its
    top and its sides could not otherwise hold all ``contacts``.
    """
    unbounded = Conductor(tissue.model, tissue.resistance, tissue.resistivity, tissue.anisotropy)
    if tissue.model != "finite":
        return unbounded
    area = tissue.resistivity / tissue.resistance
    depth = float(np.sqrt(area / tissue.aspect))
    width = depth * tissue.aspect
    for contact in contacts.values():
        width = max(width, 2 * (abs(contact.y) - depth))
    return unbounded._replace(width=width, depth=depth)


def transfer(body: Conductor, source: Contact, x: Any, y: Any, z: float = 0.0) -> Array:
    """Return the volts at (x, y, z) for each ampere into ``source``, but for a constant.

    ``x`` and ``y`` are numbers, or arrays that broadcast together.
    """
    if body.model == "ladder":
        # Half of the current flows each way, and the position across the nerve has no effect.
        along, _ = np.broadcast_arrays(x - source.x, y)
        return -body.resistance * np.abs(along) / 2
    if body.model == "finite":
        bar = _bar(body)
        point = bar.patch(x, y, radius=0.0, z=min(z, body.depth))
        return bar.transfer(bar.patch(source.x, source.y, source.radius), point)
    # A disc of radius a on a half-space gives ρ/4a on the disc, and ρ/2πr at a large distance r.
    a = source.radius
    r = np.hypot(x - source.x, y - source.y)
    sine = 2 * a / (np.hypot(r - a, z) + np.hypot(r + a, z))
    return body.resistivity / (2 * np.pi * a) * np.arcsin(np.minimum(sine, 1))


def stimulus_field(body: Conductor, anode: Contact, cathode: Contact, x: Any, y: Any) -> Array:
    """Return the potential on the surface, in V, while 1 A flows from ``anode`` to ``cathode``."""
    return transfer(body, anode, x, y) - transfer(body, cathode, x, y)


def branches(tissue: Tissue, contacts: Mapping[str, Contact]) -> list[Branch]:
    """Return the branches that join ``contacts`` through the tissue. Each contact is a node."""
    if tissue.model == "ladder":
        return _ladder_branches(tissue, contacts)
    if tissue.model == "both":
        return _ladder_branches(tissue, contacts) + _volume_branches(tissue, contacts)
    return _volume_branches(tissue, contacts)


def _ladder_branches(tissue: Tissue, contacts: Mapping[str, Contact]) -> list[Branch]:
    """Join each contact to the next one along the nerve."""
    in_order = sorted(contacts, key=lambda name: contacts[name].x)
    sections = []
    for first, second in pairwise(in_order):
        length = max(contacts[second].x - contacts[first].x, _SHORTEST_SECTION)
        conductance = 1 / (tissue.resistance * length)
        sections.append(Branch(first, second, conductance, conductance * tissue.time_constant))
    return sections


def _volume_branches(tissue: Tissue, contacts: Mapping[str, Contact]) -> list[Branch]:
    """Join every contact to every other, through a bar or a purely resistive half-space."""
    conductances = _conductances(conductor(tissue, contacts), tuple(contacts.values()))
    time_constant = tissue.time_constant if tissue.model == "finite" else 0.0
    links = []
    for (row, first), (column, second) in combinations(enumerate(contacts), 2):
        conductance = conductances[row][column]
        links.append(Branch(first, second, conductance, conductance * time_constant))
    return links


@lru_cache(maxsize=64)
def _conductances(body: Conductor, contacts: tuple[Contact, ...]) -> list[list[float]]:
    """Return the conductance, in S, between each two contacts. The diagonal is not used.

    The contacts' voltages are their transfer resistances times their currents, plus an unknown
    constant, and the currents add up to zero. A border of ones around the resistances states both.
    The inverse is then a nodal matrix, whose entries are the conductances with their sign turned.
    """
    x, y, radius = np.array(contacts).T
    if body.model == "finite":
        bar = _bar(body)
        sources = bar.patch(x[:, None], y[:, None], radius[:, None])
        resistances = bar.transfer(sources, bar.patch(x, y, radius))
    else:
        resistances = np.transpose([transfer(body, contact, x, y) for contact in contacts])
    count = len(contacts)
    bordered = np.ones((count + 1, count + 1))
    bordered[:count, :count] = resistances
    bordered[count, count] = 0
    nodal = np.linalg.inv(bordered)[:count, :count]
    return list((-nodal).tolist())


def _bar(body: Conductor) -> Bar:
    return Bar(body.resistivity, body.anisotropy, body.width, body.depth)
