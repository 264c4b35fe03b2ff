"""What is on the bench: the parameters of a set-up, its presets, the tissue and the nerve."""

from ecapviz.lazy import on_first_use

__getattr__ = on_first_use(__name__)
