"""Simulate the stimulus artifact, cancel it, and measure the evoked response. All units are SI.

    Setup ─ simulate ─┐
                      ├─ Recording ─ cancel ─ Result ─ measure ─ Measurement
    file ─── read ────┘

Each name is loaded when it is first used, so simulating loads no reader and no plotting library.
"""

from typing import TYPE_CHECKING

from ecapviz import lazy, moved
from ecapviz.version import __version__ as __version__

# The public names, by the module that defines each.
_HOMES = {
    "Bench": "ecapviz.views.bench.live",
    "Gravity": "ecapviz.notes",
    "InputError": "ecapviz.errors",
    "Inspector": "ecapviz.views.recordings.inspector",
    "Measurement": "ecapviz.recording",
    "Note": "ecapviz.notes",
    "Recording": "ecapviz.recording",
    "Result": "ecapviz.recording",
    "Series": "ecapviz.series.series",
    "Setup": "ecapviz.models.setup",
    "add_method": "ecapviz.cancellers.own",
    "advise": "ecapviz.studies.advice",
    "artifact_at_input": "ecapviz.hardware.chain",
    "baseline": "ecapviz.analysis.steps",
    "cancel": "ecapviz.cancellers.cancel",
    "clean": "ecapviz.series.cleaning",
    "compare": "ecapviz.studies.compare",
    "growth": "ecapviz.analysis.growth",
    "inverse_filter": "ecapviz.analysis.steps",
    "load_setup": "ecapviz.io.setups",
    "measure": "ecapviz.analysis.measure",
    "methods": "ecapviz.report.catalogue",
    "notch": "ecapviz.analysis.steps",
    "optimize": "ecapviz.studies.optimize",
    "plot": "ecapviz.views.plot",
    "preset": "ecapviz.models.presets",
    "presets": "ecapviz.report.catalogue",
    "read": "ecapviz.io.reading",
    "save_setup": "ecapviz.io.setups",
    "score": "ecapviz.studies.scoring",
    "sensitivity": "ecapviz.studies.sensitivity",
    "simulate": "ecapviz.hardware.chain",
    "spice_netlist": "ecapviz.hardware.netlist",
    "statistics": "ecapviz.analysis.steps",
    "sweep": "ecapviz.studies.sweep",
    "velocities_from_one": "ecapviz.analysis.velocities",
    "velocities_from_two": "ecapviz.analysis.velocities",
    "velocity": "ecapviz.analysis.growth",
}

if TYPE_CHECKING:  # the same names, for editors and type checkers
    from ecapviz import io as io
    from ecapviz.analysis.growth import growth as growth
    from ecapviz.analysis.growth import velocity as velocity
    from ecapviz.analysis.measure import measure as measure
    from ecapviz.analysis.steps import baseline as baseline
    from ecapviz.analysis.steps import inverse_filter as inverse_filter
    from ecapviz.analysis.steps import notch as notch
    from ecapviz.analysis.steps import statistics as statistics
    from ecapviz.analysis.velocities import velocities_from_one as velocities_from_one
    from ecapviz.analysis.velocities import velocities_from_two as velocities_from_two
    from ecapviz.cancellers.cancel import cancel as cancel
    from ecapviz.cancellers.own import add_method as add_method
    from ecapviz.errors import InputError as InputError
    from ecapviz.hardware.chain import artifact_at_input as artifact_at_input
    from ecapviz.hardware.chain import simulate as simulate
    from ecapviz.hardware.netlist import spice_netlist as spice_netlist
    from ecapviz.io.reading import read as read
    from ecapviz.io.setups import load_setup as load_setup
    from ecapviz.io.setups import save_setup as save_setup
    from ecapviz.models.presets import preset as preset
    from ecapviz.models.setup import Setup as Setup
    from ecapviz.notes import Gravity as Gravity
    from ecapviz.notes import Note as Note
    from ecapviz.recording import Measurement as Measurement
    from ecapviz.recording import Recording as Recording
    from ecapviz.recording import Result as Result
    from ecapviz.report.catalogue import methods as methods
    from ecapviz.report.catalogue import presets as presets
    from ecapviz.series.cleaning import clean as clean
    from ecapviz.series.series import Series as Series
    from ecapviz.studies.advice import advise as advise
    from ecapviz.studies.compare import compare as compare
    from ecapviz.studies.optimize import optimize as optimize
    from ecapviz.studies.scoring import score as score
    from ecapviz.studies.sensitivity import sensitivity as sensitivity
    from ecapviz.studies.sweep import sweep as sweep
    from ecapviz.views.bench.live import Bench as Bench
    from ecapviz.views.plot import plot as plot
    from ecapviz.views.recordings.inspector import Inspector as Inspector
else:
    __all__ = list(_HOMES)
    __getattr__ = lazy.on_first_use(__name__, _HOMES)

    def __dir__() -> list[str]:
        return [*__all__, "__version__", "io"]


moved.install()
