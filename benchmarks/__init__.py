"""Speed, memory and accuracy. Each module's ``run`` gives rows, beside baselines from that run."""

import sys
from pathlib import Path

# The independent tools (ngspice, closed-form recordings, a browser) are shared with the tests.
sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))

Row = tuple[str, str, str, str, bool | None]
"""What, our figure, the baseline, the target, and whether it holds (None without a target)."""
