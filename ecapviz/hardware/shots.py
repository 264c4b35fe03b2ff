"""The stimuli with which each frame is recorded.

A frame is the average of several sweeps that had the same stimulus. A canceller estimates the
artifact from further frames that hold little or no response, or that hold the artifact inverted.
"""

from typing import NamedTuple

from ecapviz.errors import unknown
from ecapviz.hardware.circuit import Pulse
from ecapviz.models.setup import Setup
from ecapviz.recording import FRAMES

# The frames that each value of ``protocol.frames`` records. `FRAMES` says what each one is.
PROTOCOLS = {
    "single": ("signal",),
    "alternating": ("ac", "ca", "blank"),  # Alvarez 2010
    "auxiliary": ("signal", "subthreshold", "off_nerve", "double"),  # McGill 1982, Figs. 8 to 10
    "masking": ("signal", "masker_probe", "masker", "blank"),
}


class Shot(NamedTuple):
    """How one frame is recorded.

    - ``pulses``: the stimuli of one sweep, earliest first. A pulse of level zero passes no
      current, but still triggers the blanking.
    - ``anodic``: whether the anodic phase of each pulse comes first.
    - ``sweeps``: how many sweeps are averaged.
    - ``off_nerve``: whether the second pair of electrodes records, away from the nerve.
    """

    pulses: tuple[Pulse, ...]
    anodic: bool
    sweeps: int
    off_nerve: bool = False


def shot(setup: Setup, frame: str) -> Shot:
    """Return how ``setup`` records the frame named ``frame``."""
    if not isinstance(frame, str) or frame not in FRAMES:
        raise unknown("frame", frame, FRAMES)
    sweeps = setup.acquisition.sweeps
    if frame == "subthreshold":
        # This frame is scaled up with its noise, so it needs more sweeps (McGill, Section IV-B).
        sweeps *= setup.protocol.subthreshold_sweeps
    return Shot(_pulses(setup, frame), _is_anodic(setup, frame), sweeps, frame == "off_nerve")


def _pulses(setup: Setup, frame: str) -> tuple[Pulse, ...]:
    """Return the pulses of one sweep.

    The probe is the stimulus as set, at time zero. A masker is an earlier and stronger pulse, which
    leaves the nerve refractory, so that the probe after it makes artifact but no response.
    """
    protocol = setup.protocol
    level = setup.stimulus.level
    probe = Pulse(0.0, level)
    no_probe = Pulse(0.0, 0.0)
    masker = Pulse(-protocol.interval, level * protocol.masker_ratio)
    if frame == "blank":
        return (no_probe,)  # all that it records is the artifact of the blanking switch
    if frame == "subthreshold":
        return (Pulse(0.0, protocol.subthreshold_level),)
    if frame == "double":
        return (probe, Pulse(protocol.interval, level))
    if frame == "masker_probe":
        return (masker, probe)
    if frame == "masker":
        return (masker, no_probe)
    return (probe,)


def _is_anodic(setup: Setup, frame: str) -> bool:
    """Say whether the anodic phase comes first. The alternating frames fix their own polarity."""
    if frame == "ac":
        return True
    if frame == "ca":
        return False
    return setup.stimulus.polarity == "anodic"
