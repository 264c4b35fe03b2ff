"""Every public name has an example in its docstring. pytest runs them as doctests."""

import doctest
import inspect
from functools import cached_property
from operator import attrgetter

import pytest

import ecapviz as ev


def public_members(owner):
    """The methods and properties of a class, but not its fields."""
    kinds = (property, cached_property, classmethod)
    return [
        f"{owner.__name__}.{name}"
        for name, member in vars(owner).items()
        if not name.startswith("_") and (inspect.isfunction(member) or isinstance(member, kinds))
    ]


NAMES = [
    *ev.__all__,
    # A plain tuple can have no docstring.
    *(f"io.{name}" for name in ev.io.__all__ if name != "SUFFIXES"),
    *public_members(ev.Setup),
    *public_members(ev.Recording),
    *public_members(ev.Result),
    *public_members(ev.Series),
]


@pytest.mark.parametrize("name", NAMES)
def test_a_public_name_has_an_example_that_runs(name):
    examples = doctest.DocTestParser().get_examples(attrgetter(name)(ev).__doc__ or "")
    run = [example for example in examples if not example.options.get(doctest.SKIP)]
    assert any("import " not in example.source for example in run)
