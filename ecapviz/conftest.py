"""What the examples in the docstrings need. The other tests have `tests/conftest.py`."""

from collections.abc import Iterator

import numpy as np
import pytest

from ecapviz.cancellers.table import METHODS


@pytest.fixture(autouse=True)
def _forget_added_methods(request: pytest.FixtureRequest) -> Iterator[None]:
    """A method that an example adds would otherwise turn up in the tests that follow it."""
    before = set(METHODS)
    yield
    if isinstance(request.node, pytest.DoctestItem):
        for name in METHODS.keys() - before:
            del METHODS[name]


@pytest.fixture(autouse=True)
def _print_arrays_as_usual() -> Iterator[None]:
    """pyABF, which some tests import, changes how NumPy prints. These are NumPy's defaults."""
    with np.printoptions(precision=8, suppress=False, threshold=1000):
        yield
