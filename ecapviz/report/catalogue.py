"""Tables of what there is: the presets and the methods."""

import pandas as pd

from ecapviz.cancellers.table import METHODS
from ecapviz.hardware.shots import PROTOCOLS
from ecapviz.models.presets import PRESETS, preset


def presets() -> pd.DataFrame:
    """Return a DataFrame with a row for each preset, in SI units.

    - ``name``: what `preset` takes. ``title`` says what it stands for.
    - ``method``: the method to start with. ``frames``: those that `simulate` records by default.
    - ``nerve``: whether there is a nerve that can respond. A saline bath has none.
    - ``level``: the stimulus, in A. ``rate``: of sampling, in Hz.
    - ``window_start``, ``window_stop``: where the response may lie, in s.

    >>> import ecapviz as ev
    >>> ev.presets().set_index("name").loc["cochlear", "frames"]
    'ac, ca, blank'
    """
    rows = []
    for name, entry in PRESETS.items():
        setup = preset(name)
        rows.append(
            {
                "name": name,
                "title": entry.title,
                "method": entry.method,
                "frames": ", ".join(PROTOCOLS[setup.protocol.frames]),
                "nerve": setup.nerve.amplitude > 0,
                "level": setup.stimulus.level,
                "rate": setup.acquisition.rate,
                "window_start": setup.protocol.window_start,
                "window_stop": setup.protocol.window_stop,
            }
        )
    return pd.DataFrame(rows)


def methods() -> pd.DataFrame:
    """Return a DataFrame with a row for each method, including those from `add_method`.

    - ``name``: what `cancel` and `clean` take. ``title`` says what it does.
    - ``frames``: those that it needs. ``also_uses``: those that help, if they were recorded.
    - ``options``: the keywords that it takes, each with the value that its name implies, if any.

    >>> import ecapviz as ev
    >>> ev.methods().set_index("name").loc["alt+gb", ["frames", "options"]].tolist()
    ['ac, ca, blank', 'alpha=0.5, beta']
    """
    rows = []
    for name, method in METHODS.items():
        options = [
            f"{option}={method.defaults[option]:g}" if option in method.defaults else option
            for option in method.options
        ]
        rows.append(
            {
                "name": name,
                "title": method.title,
                "frames": ", ".join(method.frames),
                "also_uses": ", ".join(method.extras),
                "options": ", ".join(options),
            }
        )
    return pd.DataFrame(rows)
