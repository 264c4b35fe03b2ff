import os
import shutil
from pathlib import Path

import pytest


def need(program):
    """The path of a system program. Without it a test is skipped loudly, or fails in CI."""
    path = shutil.which(program)
    if path is None:
        message = f"{program.upper()} IS NOT INSTALLED: install Debian's package {program!r}"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(message)
    return path


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings from outside labs."""
    folder = os.environ.get("ECAPVIZ_RECORDINGS")
    if not folder:
        pytest.skip("ECAPVIZ_RECORDINGS is not set, so the real recordings are not tested")
    return Path(folder)
