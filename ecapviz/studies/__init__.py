"""Many simulations: scores, comparisons, sweeps, advice and the papers' claims."""

from ecapviz.lazy import on_first_use

__getattr__ = on_first_use(__name__)
