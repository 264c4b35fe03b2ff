"""Hidden faults for a student to diagnose, on a well-made version of the ``nerve`` preset."""

from dataclasses import dataclass
from typing import Any

import numpy as np

SOUND = {"ground.position": 0.015, "amplifier.mismatch": 0.5, "ground.impedance_scale": 1}
SOUND["electrodes.imbalance"] = 0.5  # or the leads could couple unnoticed
WEIGHTS = {"alpha": 0.55, "beta": -1.05}  # near the best for that set-up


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
        (15e-12, 20e-12),
    ),
    (
        "Move the cathode back onto the nerve",
        "The cathode had slipped, which raised the threshold",
        "the artifact was as usual, and a higher level brought the response back",
        "nerve.threshold",
        (0.7e-3, 0.76e-3),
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
        "Replace the amplifier",
        "The amplifier had become noisy",
        "even the blank frame was rough, before the stimulus too, and more sweeps helped",
        "amplifier.noise",
        (200e-6, 400e-6),
    ),
)
REPAIRS = tuple(row[0] for row in _FAULTS)


def fault(seed: int) -> Fault:
    """The fault of mystery number ``seed``."""
    random = np.random.default_rng(seed)
    repair, cause, sign, key, (low, high) = _FAULTS[random.integers(len(_FAULTS))]
    return Fault(repair, cause, sign, key, float(f"{random.uniform(low, high):.2g}"))
