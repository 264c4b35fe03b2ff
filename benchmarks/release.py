"""Running one program with this tree and with the last release."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parent.parent
RELEASE = "4f5e486"


def started(folder: Path | str, program: str, *arguments: Any) -> subprocess.Popen[str]:
    """Run ``program`` with the ecapviz that is in ``folder``."""
    return subprocess.Popen(
        [sys.executable, "-c", program, *map(str, arguments)],
        cwd=folder,
        env=os.environ | {"PYTHONPATH": str(ROOT / "tests")},
        stdout=subprocess.PIPE,
        text=True,
    )


@contextmanager
def released() -> Iterator[str]:
    """A folder with the last release."""
    with tempfile.TemporaryDirectory() as old:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
        subprocess.run(["tar", "-x", "-C", old], input=archive.stdout, check=True)
        yield old
