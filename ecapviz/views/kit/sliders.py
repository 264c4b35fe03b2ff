"""The sliders that ``pn.Param`` makes for a set-up's parameters.

Python holds 1.2e-11 F, and the browser shows and moves 12 pF. ``pn.extension()`` calls `register`
through an entry point, so this holds for anyone who uses Panel.
"""

from functools import cache
from typing import Any

import panel as pn

from ecapviz.models.parameters import Count, Quantity

_SCALED = ("value", "value_throttled", "start", "end", "step")
_DIGITS = 10  # significant ones; more would show the rounding of a change of unit


def register() -> None:
    pn.Param.mapping[Quantity] = _slider_for
    pn.Param.mapping[Count] = pn.widgets.IntSlider


def _slider_for(quantity: Quantity) -> type:
    return _slider_in(quantity.unit, quantity.shown_unit, quantity.scale)


@cache
def _slider_in(unit: str, shown_unit: str, scale: float) -> type:
    class QuantitySlider(pn.widgets.FloatSlider):
        def __init__(self, **params: Any) -> None:
            label = params.get("label", "").replace(f"({unit})", f"({shown_unit})")
            super().__init__(**{"format": "0[.][0000]", **params, "label": label})

        def _process_param_change(self, changes: dict[str, Any]) -> dict[str, Any]:
            return _scaled(super()._process_param_change(changes), 1 / scale)

        def _process_property_change(self, changes: dict[str, Any]) -> dict[str, Any]:
            return super()._process_property_change(_scaled(changes, scale))

    return QuantitySlider


def _scaled(changes: dict[str, Any], factor: float) -> dict[str, Any]:
    scaled = dict(changes)
    for name in _SCALED:
        if changes.get(name) is not None:
            scaled[name] = float(f"{changes[name] * factor:.{_DIGITS}g}")
    return scaled
