"""What a trace holds: peaks, quality, detection, growth and conduction velocity."""

from ecapviz.lazy import on_first_use

__getattr__ = on_first_use(__name__)
