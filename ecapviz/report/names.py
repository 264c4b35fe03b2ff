"""Plain names and plain numbers. A paper's code, or a key, never stands alone on a page."""

import re

from ecapviz.cancellers.table import METHODS
from ecapviz.models.setup import PARAMETERS

FRAMES = {
    "signal": "recorded",
    "ac": "anodic-first",
    "ca": "cathodic-first",
    "blank": "no-stimulus",
    "subthreshold": "weak pulse",
    "off_nerve": "off-nerve pair",
    "double": "two pulses",
    "masker_probe": "masker and probe",
    "masker": "masker alone",
}
SYMBOLS = {"alpha": "α", "beta": "β"}
_PLACES = {"anode": "Anode", "cathode": "Cathode", "active": "R+", "indifferent": "R−"}
_KEYS = {
    "ground.position": "Ground position",
    "ground.offset": "Ground, across the nerve",
    "amplifier.mismatch": "Input mismatch",
    "stimulus.level": "Stimulus level",
    "alpha": "Polarity balance α",
    "beta": "No-stimulus weight β",
    "acquisition.sweeps": "Sweeps averaged",
    "acquisition.before": "Time before the stimulus",
    "acquisition.rate": "Sampling rate",
    "amplifier.high_pass": "High-pass cut-off",
    "amplifier.low_pass": "Low-pass cut-off",
    "amplifier.order": "Low-pass order",
    "amplifier.rails": "Amplifier limit",
    "protocol.interval": "Interval between pulses",
    "protocol.off_nerve_offset": "Off-nerve pair, distance",
    "protocol.off_nerve_pickup": "Off-nerve pair, leak",
    "protocol.off_nerve_imbalance": "Off-nerve pair, imbalance",
    "order": "Off-nerve filter order",
    "notch": "Mains notch",
    "baseline": "Baseline correction",
    "seed": "Noise seed",
    **{f"layout.{place}_x": f"{name}, along the nerve" for place, name in _PLACES.items()},
    **{f"layout.{place}_y": f"{name}, across the nerve" for place, name in _PLACES.items()},
}


def of_key(key: str) -> str:
    """
    >>> of_key("electrodes.lead_coupling")
    'Electrode lead coupling'
    """
    words = key.replace("electrodes.", "electrode.").removeprefix("protocol.")
    return _KEYS.get(key) or words.replace(".", " ").replace("_", " ").capitalize()


def in_words(message: str) -> str:
    """
    >>> in_words("nerve.slowest must not exceed nerve.fastest.")
    '“Nerve slowest” must not exceed “Nerve fastest”.'
    """
    return re.sub(
        r"[a-z]+\.[a-z_]+", lambda m: f"“{of_key(m[0])}”" if m[0] in PARAMETERS else m[0], message
    )


def of_frame(name: str) -> str:
    """With the name that Alvarez's equations give it, if they do."""
    return FRAMES[name].capitalize() + f" ({name})" * (name in ("ac", "ca", "blank"))


def of_method(name: str) -> str:
    title = METHODS[name].title
    return name if title == name else f"{title} ({name})"


def plain_method(name: str) -> str:
    """For a figure, whose readers have no use for a name in code."""
    title = METHODS[name].title if name in METHODS else name
    return (
        title[0].lower() + title[1:] if title != name and not title.startswith("Kovacs") else title
    )
