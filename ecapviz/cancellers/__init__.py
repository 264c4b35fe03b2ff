"""Artifact cancellation: one small function per method, in one table."""

from ecapviz.lazy import on_first_use

__getattr__ = on_first_use(__name__)
