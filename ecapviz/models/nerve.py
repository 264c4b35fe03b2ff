"""A population of fibres: which of them a stimulus fires, and where and when they start.

The fibres are grouped into classes by their conduction velocity. `threshold` gives the current at
which the first of them fire, and `volleys` follows them through the phases of a stimulus.
"""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ecapviz.models.sections import Nerve
from ecapviz.models.setup import Contact, Setup
from ecapviz.models.tissue import Conductor, conductor, transfer
from ecapviz.recording import Array

# A population has this many classes, so that their waves merge into a smooth response.
_CLASSES = 32
# Where the velocity of each class lies, from the fastest (0) to the slowest (1).
_SLOWNESS = (np.arange(_CLASSES) + 0.5) / _CLASSES
# The share of the nerve in each class. The shape is assumed: a beta distribution that peaks a third
# of the way from the fastest fibres to the slowest.
_SHARES = _SLOWNESS**2 * (1 - _SLOWNESS) ** 4 / (_SLOWNESS**2 @ (1 - _SLOWNESS) ** 4)
# The assumed strengths of the earthworm's two giant fibres, the faster one first. Each is a share
# of ``nerve.amplitude`` by itself, so they need not add up to 1.
_GIANT_SHARES = (0.5, 1.0)

# Recruitment, in shares of the way from threshold to saturation. The fastest class is recruited
# between 0 and 0.6 of that way, and the slowest between 0.1 and 1. The values are assumed, and add
# up to 1 so that the last fibre fires at saturation.
_FASTEST_SPAN = 0.6
_SLOWEST_START = 0.1
_SLOWEST_EXTRA_SPAN = 0.3

# The distance between two nodes of Ranvier, in m. It is about that of the thickest fibres.
_INTERNODE = 2e-3
# The activation, in Ω, is never less than this, since the threshold is divided by it.
_MIN_ACTIVATION = 1e-12


class Phase(NamedTuple):
    """From ``onset``, in s, ``current`` A leaves the tissue by the electrode named ``cathode``."""

    onset: float
    cathode: str
    current: float


class Volley(NamedTuple):
    """Action potentials that leave ``origin``, in m, in both directions at ``start``, in s.

    ``weights`` say how much of the whole nerve fires in each of the `fibre_classes`.
    """

    start: float
    origin: float
    weights: Array


def fibre_classes(nerve: Nerve) -> tuple[Array, Array]:
    """Return the velocity of each class, in m/s and fastest first, and its share of the nerve."""
    if nerve.fibres == "giant":
        return np.array([nerve.fastest, nerve.slowest]), np.array(_GIANT_SHARES)
    return nerve.fastest - _SLOWNESS * (nerve.fastest - nerve.slowest), _SHARES


def threshold(setup: Setup, cathode: str = "cathode", anodic: bool = False) -> float:
    """Return the current, in A, above which the first fibres fire under the electrode ``cathode``.

    It follows Weiss's strength–duration law, I ∝ 1 + chronaxie / width, and rises as the electrode
    moves off the nerve. ``anodic`` says that the anodic phase of the pulse comes first.
    """
    nerve = setup.nerve
    at_own_width = 1 + nerve.chronaxie / setup.stimulus.phase_width
    at_reference_width = 1 + nerve.chronaxie / nerve.reference_width
    on_nerve_threshold = nerve.threshold * (at_own_width / at_reference_width)
    if anodic:
        on_nerve_threshold *= nerve.anodic_threshold

    radius = setup.electrodes.diameter * setup.electrodes.size / 2
    contact = Contact(0, setup[f"layout.{cathode}_y"], radius)
    body = conductor(setup.tissue, {cathode: contact})
    on_nerve_activation = _activation(body, contact._replace(y=0), nerve.depth)
    own_activation = _activation(body, contact, nerve.depth)
    return on_nerve_threshold * on_nerve_activation / own_activation


def volleys(setup: Setup, phases: Sequence[Phase], anodic: bool) -> Iterator[Volley]:
    """Yield a volley for each of ``phases`` that fires any fibres, under that phase's cathode.

    A fibre that has fired is silent for the refractory period. Its excitability then recovers
    exponentially. ``anodic`` says that the anodic phase of each pulse comes first.
    """
    nerve = setup.nerve
    _, shares = fibre_classes(nerve)
    delay = nerve.delay
    if anodic:
        delay = max(delay + nerve.anodic_delay, 0)

    fired_before = np.zeros(len(shares))  # the part of each class that has fired so far
    last_firing = -np.inf
    for onset, cathode, current in phases:
        strength = current / threshold(setup, cathode, anodic)
        if strength <= 1:
            continue
        time_to_recover = max(onset - last_firing - nerve.refractory, 0)
        excitability = -np.expm1(-time_to_recover / nerve.recovery)
        strengths = np.array([strength, strength * excitability])
        if_rested, if_recovering = _recruited(nerve, strengths, len(shares))
        # The fibres that have fired before are those of the lowest thresholds in their class.
        firing_first = np.maximum(if_rested - fired_before, 0)
        firing_again = np.minimum(fired_before, if_recovering)
        firing = firing_first + firing_again
        if firing.any():
            yield Volley(onset + delay, setup[f"layout.{cathode}_x"], firing * shares)
            fired_before += firing_first
            last_firing = onset


@lru_cache(maxsize=64)
def _activation(body: Conductor, contact: Contact, depth: float) -> float:
    """Return how strongly 1 A through ``contact`` excites a nerve at ``depth``, in Ω.

    What excites is the second difference of the field from node to node. The field is symmetric
    about the contact, so that is proportional to its drop from the nearest node to the next.
    """
    nearest_node, next_node = transfer(body, contact, np.array([0, _INTERNODE]), 0.0, depth)
    return max(float(nearest_node - next_node), _MIN_ACTIVATION)


def _recruited(nerve: Nerve, strengths: Array, classes: int) -> Array:
    """Return the part of each class that fires, with a row for each of ``strengths``.

    A strength is the current over the threshold. The fibres' own thresholds are spread evenly
    within a class, and are lower in the fast, thick fibres.
    """
    slowness = np.arange(classes) / (classes - 1)
    start = _SLOWEST_START * slowness
    span = _FASTEST_SPAN + _SLOWEST_EXTRA_SPAN * slowness
    towards_saturation = (strengths[:, None] - 1) / (nerve.saturation - 1)
    return np.minimum(np.maximum((towards_saturation - start) / span, 0), 1)
