"""`ecapviz`, with faults that a visitor sets off: by a recording's label, a seed, or a button."""

import os
import signal

from ecapviz.report import tables
from ecapviz.views.recordings import jobs

_CLEAN = jobs.clean


def clean(analysis, recordings):
    if recordings[0].label == "raise":
        raise KeyError("planted in a worker")
    if recordings[0].label == "die":
        os.kill(os.getpid(), signal.SIGKILL)
    return _CLEAN(analysis, recordings)


def failing(function, condition):
    def wrapped(*arguments):
        if condition(*arguments):
            raise ZeroDivisionError("planted in the server")
        return function(*arguments)

    return wrapped


if __name__ == "__main__":
    import faulty  # under a name that the workers can import

    from ecapviz.cli import main
    from ecapviz.views.bench import controller, scene
    from ecapviz.views.compare.page import Compare

    jobs.clean = faulty.clean
    tables.readable = failing(tables.readable, lambda s: s.conditions[0].recording.label == "draw")
    scene.Painter.scene = failing(
        scene.Painter.scene, lambda _, s, *__: s.setup.preset == "earthworm"
    )
    controller.Controller.pin = failing(None, lambda _: True)
    Compare._section = failing(Compare._section, lambda self, *_: self.state["seed"] == 13)
    raise SystemExit(main())
