"""What the live objects share: outputs that are current whenever they are read, and a picture."""

from collections.abc import Sequence
from typing import Any

import panel as pn
import param

from ecapviz.studies.chart import Chart
from ecapviz.views.kit import notebook


class Output(param.Parameter):
    """A read-only parameter of a `Live` object. It is brought up to date when it is read."""

    __slots__: list[str] = []

    def __init__(self, doc: str = "", **params: Any) -> None:
        # A negative precedence keeps it out of ``pn.Param``.
        super().__init__(doc=doc, **{"constant": True, "precedence": -1, **params})

    def __get__(self, live: "Live | None", owner: type) -> Any:
        if live is not None:
            live._update_outputs()
        return super().__get__(live, owner)

    def __set__(self, live: "Live | None", value: Any) -> None:
        # param would let a constant be set to what it holds, which may be a stale None.
        if live is not None and not live._is_setting_outputs:
            raise TypeError(f"{self.name} is read-only: it follows from the other parameters.")
        super().__set__(live, value)


class Live(pn.viewable.Viewer):
    """A viewer whose `Output` parameters are computed only if somebody reads or watches them.

    So a served page, whose plots are computed elsewhere, pays nothing for having them.
    """

    _outputs_are_stale = False
    _is_setting_outputs = False

    def _compute_outputs(self) -> dict[str, Any]:
        """The value of each `Output`, by name."""
        raise NotImplementedError

    def _picture(self) -> Sequence[Chart]:
        """The plots as they now stand, for a notebook that is read without its kernel."""
        raise NotImplementedError

    def _mark_stale(self) -> None:
        """Call this when something that the outputs depend on has changed."""
        self._outputs_are_stale = True
        parameters = type(self).param.objects(instance=False)
        outputs = [name for name, kind in parameters.items() if isinstance(kind, Output)]
        if self._is_watched(*outputs):
            self._update_outputs()

    def _is_watched(self, *names: str) -> bool:
        return any(self.param.watchers.get(name, {}).get("value") for name in names)

    def _update_outputs(self) -> None:
        if not self._outputs_are_stale:
            return
        outputs = self._compute_outputs()
        # Setting a parameter reads it too, so the mark must go first.
        self._outputs_are_stale = False
        with param.parameterized.batch_call_watchers(self), param.edit_constant(self):
            self._is_setting_outputs = True
            for name, value in outputs.items():
                if value is not getattr(self, name):
                    setattr(self, name, value)
            self._is_setting_outputs = False

    def _repr_mimebundle_(self, include: Any = None, exclude: Any = None) -> Any:
        return notebook.with_picture(self.__panel__(), self._picture(), repr(self))

    def __str__(self) -> str:
        return repr(self)
