"""Modules that have moved still import under the names that a release gave them.

`MOVED` says where their contents are now, and Python's import system asks `OldModules` for any
module that it cannot find on disk.
"""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# By old module, the modules that hold its contents now. All are within `ecapviz`.
MOVED: dict[str, tuple[str, ...]] = {
    "analysis.decompose": ("analysis.fit.decompose",),
    "analysis.grid": ("analysis.fit.grid",),
    "analysis.parts": (
        "analysis.fit.binned",
        "analysis.fit.basis",
        "analysis.fit.artifact",
        "analysis.fit.lobes",
        "analysis.fit.templates",
    ),
    "analysis.sparse": ("analysis.fit.sparse",),
    "analysis.whole": ("analysis.fit.mixture", "analysis.fit.whole"),
    "studies.cleaning": ("series.cleaning",),
    "studies.corrections": ("series.corrections",),
    "studies.landmarks": ("series.landmarks",),
    "studies.repeat": ("series.repeat",),
    "studies.series": ("studies.sweep", "series.condition", "series.series"),
    "views.compare.charts": ("report.study_charts",),
    "views.kit.figures": ("report.figures",),
    "views.kit.names": ("formatting", "report.names"),
    "views.kit.style": ("report.style",),
    "views.recordings.carry": ("series.carry",),
    "views.recordings.charts": ("report.charts",),
    "views.recordings.doubts": ("series.doubts",),
    "views.recordings.edits": ("series.edits",),
    "views.recordings.methods": ("report.methods",),
    "views.recordings.report": ("report.exports",),
    "views.recordings.tables": ("report.tables",),
}
# By old module, the names in it that have changed too: the old one, and the new one.
RENAMED: dict[str, dict[str, str]] = {
    "analysis.grid": {"grid": "make_grid"},
    "analysis.parts": {
        "Frame": "BinnedTrace",
        "Part": "Basis",
        "doubt": "leftover_variance",
        "fixed": "fixed_basis",
        "lobes": "lobe_bases",
        "template": "clean_template",
    },
    "analysis.sparse": {
        "Fit": "Posterior",
        "Model": "LinearModel",
        "covariance": "posterior_covariance",
    },
    "analysis.whole": {"Average": "Mixture", "Bank": "ShapeBank", "average": "average_over_bank"},
}


class OldModules(MetaPathFinder, Loader):
    """Makes an old module on demand, from the contents of the new ones."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        package, _, within = name.partition(".")
        if package == "ecapviz" and within in MOVED:
            return ModuleSpec(name, self)
        return None

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__.removeprefix("ecapviz.")
        for new in MOVED[old]:
            for name, value in vars(import_module(f"ecapviz.{new}")).items():
                if not name.startswith("__"):
                    setattr(module, name, value)
        for old_name, new_name in RENAMED.get(old, {}).items():
            setattr(module, old_name, getattr(module, new_name))


def install() -> None:
    if not any(isinstance(finder, OldModules) for finder in sys.meta_path):
        sys.meta_path.append(OldModules())
