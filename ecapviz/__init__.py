"""Simulate the stimulus artifact, cancel it, and measure the evoked response. All units are SI."""

from ecapviz.errors import InputError
from ecapviz.recording import Measurement, Recording, Result

__version__ = "0.1.0"
__all__ = ["InputError", "Measurement", "Recording", "Result"]
