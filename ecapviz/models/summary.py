"""What a `Setup` says of itself: its preset, and the values that differ from it."""

from ecapviz.display import Listing, Summary
from ecapviz.models.presets import PRESETS
from ecapviz.models.setup import PARAMETERS, Setup

_MOST_IN_HEADLINE = 2  # changes; the others are counted


def of_setup(setup: Setup) -> Summary:
    """A set-up that was made from no preset is compared with the defaults of its sections."""
    if setup.preset in PRESETS:
        origin = "Preset"
        usual = PRESETS[setup.preset].values
        phrases = [f"preset {setup.preset}"]
    else:
        origin = "Default"
        usual = {key: declared.default for key, declared in PARAMETERS.items()}
        phrases = [f"{setup.preset!r}, from no preset"]

    every_row = []
    changed_rows = []
    for key, value in setup.values().items():
        declared = PARAMETERS[key]
        every_row.append((key, declared.show(value), declared.doc))
        if value != usual[key]:
            changed_rows.append((key, declared.show(value), declared.show(usual[key])))

    phrases += [f"{key} = {value}" for key, value, _ in changed_rows[:_MOST_IN_HEADLINE]]
    if len(changed_rows) > _MOST_IN_HEADLINE:
        phrases.append(f"{len(changed_rows) - _MOST_IN_HEADLINE} more changed")
    listings = [
        Listing(changed_rows, header=("Changed", "Value", origin)),
        Listing(every_row, ("Key", "Value", "Meaning"), fold=f"All {len(every_row)} values"),
    ]
    return Summary("Setup", phrases, listings)
