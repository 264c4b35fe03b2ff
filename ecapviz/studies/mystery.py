"""Hidden faults for a student to diagnose, on a well-made version of the ``nerve`` preset."""

from dataclasses import dataclass
from typing import Any

import numpy as np

SOUND = {"ground.position": 0.015, "amplifier.mismatch": 0.5, "ground.impedance_scale": 1}


@dataclass(frozen=True)
class Fault:
    """``key`` is secretly ``value``. ``sign`` is how one could have told."""

    repair: str
    cause: str
    sign: str
    key: str
    value: Any


_FAULTS = (
    (
        "Wet the ground electrode",
        "The ground electrode had dried out",
        "the common mode V_G dominated, and matching the inputs shrank it",
        "ground.impedance_scale",
        (40, 80),
    ),
    (
        "Separate the leads",
        "The stimulating and recording leads were bundled together",
        "lead coupling V_CC dominated, wherever the ground was",
        "electrodes.lead_coupling",
        (12e-12, 20e-12),
    ),
    (
        "Lower the high-pass",
        "The high-pass cut-off was far too high",
        "the blank frame undershot, and the response itself was bent",
        "amplifier.high_pass",
        (400, 700),
    ),
    (
        "Shorten the blanking",
        "The blanking ran on into the response",
        "the traces stayed at zero until N1 had begun",
        "amplifier.blanking",
        (750e-6, 900e-6),
    ),
    (
        "Lower the gain",
        "The gain was so high that the amplifier clipped",
        "the traces had flat tops, and no weights gave a flat tail",
        "amplifier.rails",
        (200e-6, 280e-6),
    ),
    (
        "Shield the set-up",
        "Mains current was coupling into the tissue",
        "even the blank frame wandered, before the stimulus too",
        "amplifier.hum",
        (5e-6, 10e-6),
    ),
)
REPAIRS = tuple(row[0] for row in _FAULTS)


def fault(seed: int) -> Fault:
    """The fault of mystery number ``seed``."""
    random = np.random.default_rng(seed)
    repair, cause, sign, key, (low, high) = _FAULTS[random.integers(len(_FAULTS))]
    return Fault(repair, cause, sign, key, float(f"{random.uniform(low, high):.2g}"))
