"""From the stimulator to the averaged frames."""

from ecapviz.lazy import on_first_use

__getattr__ = on_first_use(__name__)
