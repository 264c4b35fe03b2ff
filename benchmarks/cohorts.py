"""The tests that `.ci/run` only samples, in full. Unlike a figure, a miss here fails the run."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks import Row

_ROOT = Path(__file__).parent.parent
_COMMANDS = {
    "Whole cohorts, of which `make test` takes a quarter": [
        sys.executable,
        *("-m", "pytest", "-n", "auto", "-m", "benchmark"),
    ],
    # ARGS would be inherited from `make bench`, where it names benchmarks.
    "Page tests that `make test-pythons` leaves out": [
        *("make", "test-pythons", "MARKS=one_python", "ARGS=")
    ],
}


def run() -> Iterator[Row]:
    missed = False
    for what, command in _COMMANDS.items():
        passed = subprocess.run(command, cwd=_ROOT, stdout=sys.stderr).returncode == 0
        yield what, "all pass" if passed else "some fail", "", "all pass", passed
        missed = missed or not passed
    if missed:
        sys.exit("Some tests failed: their reports are above.")
