"""`Bench`: the live Bench as an object, which Python and the sliders both change."""

from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from numbers import Real
from typing import Any
from urllib.parse import urlsplit

import panel as pn
import param

from ecapviz.cancellers.table import METHODS
from ecapviz.errors import InputError, unknown
from ecapviz.models.parameters import Choice, Count, Quantity, even_step
from ecapviz.models.presets import preset, preset_of
from ecapviz.models.setup import Setup, as_dict
from ecapviz.studies.chart import Chart
from ecapviz.views.bench import page
from ecapviz.views.bench.controller import FIVE, Controller
from ecapviz.views.bench.outcome import experiment_for
from ecapviz.views.bench.scene import Painter
from ecapviz.views.bench.shared import SharedState
from ecapviz.views.kit import layout, notebook
from ecapviz.views.kit.budget import check_size
from ecapviz.views.kit.controls import Range
from ecapviz.views.kit.live import Live, Output
from ecapviz.views.kit.state import KEYS, PANELS, VIEW, MethodChoice, State

_USUAL_CONTROLS = (*FIVE, "method")
_USUAL_PLOTS = ("artifact", "ecap")
_OWN_KEYS = ("method", "alpha", "beta")  # the keys that are also parameters of a `Bench`
_PLOT_PANELS = [name for name in PANELS if name != "rules"]  # the rules are check boxes

Controls = Iterable[str] | Mapping[str, Sequence[float] | None]


class _SetupParameter(param.Parameter):
    """Takes only a set-up that was made from a preset, which gives the sliders their ranges."""

    __slots__: list[str] = []

    def _validate(self, value: object) -> None:
        if value is not None or isinstance(self.owner, Bench):
            preset_of(value)  # type: ignore[arg-type]


class Bench(Live):
    """A set-up with sliders and plots, which shows itself as the last line of a cell.

    The sliders change ``bench.setup``, ``bench.method``, ``bench.alpha`` and ``bench.beta``, and
    setting those moves the sliders. ``bench.recording`` and ``bench.result`` are what is on the
    screen, in V and s, with the noise of seed 0. They are current whenever they are read. All are
    parameters, for ``pn.bind``, ``param.watch`` and ``.rx``.

    - ``setup``: from `preset`; "nerve" by default. The Bench changes this very object, so give it
      ``setup.replace({})`` to keep the original.
    - ``controls``: the keys that get a control, by default the five main sliders and the method.
      A key may be any of a set-up, or "method", "alpha", "beta" or "seed". In a mapping it may
      have the (low, high) or (low, high, step) of its slider, in SI units.
    - ``plots``: any of "artifact", "ecap" and "drawing", and one of "map", "sources", "electrodes",
      "velocities" and "sweeps". By default they are the first two.
    - ``view``: the first values of the page's other keys, such as ``{"baseline": "on"}``.
    - ``whole``: add the presets, the tour and the cards of the served page. On a server, a whole
      Bench also keeps its state in the address.
    - ``method``, ``alpha``, ``beta``: their first values. The method is by default the preset's.

    >>> import ecapviz as ev
    >>> bench = ev.Bench(ev.preset("cochlear"), controls=["stimulus.level", "alpha", "beta"])
    >>> bench.setup["stimulus.level"] = 0.9e-3
    >>> bench.alpha = 0.45
    >>> bench.recording.level, bench.result.weights
    (0.0009, {'alpha': 0.45, 'beta': -1.0})
    """

    setup: Any = _SetupParameter(
        doc="The set-up. Its watchers also hear of changes within it.", precedence=-1
    )
    method = MethodChoice(list(METHODS), VIEW["method"].doc, allow_refs=True)
    alpha = Quantity(0.5, VIEW["alpha"].bounds, doc=VIEW["alpha"].doc, allow_refs=True)
    beta = Quantity(-1.0, VIEW["beta"].bounds, doc=VIEW["beta"].doc, allow_refs=True)
    recording = Output("The frames that the method needs; None if they cannot be simulated.")
    result = Output("What `cancel` makes of them; None if the method fails.")
    problem = Output("Why there is no result, in words; empty if there is one.")

    def __init__(
        self,
        setup: Setup | None = None,
        controls: Controls | None = None,
        plots: Iterable[str] | None = None,
        *,
        view: Mapping[str, Any] | None = None,
        whole: bool = False,
        **params: Any,
    ) -> None:
        state = _first_state(preset() if setup is None else setup, view)
        self._whole = bool(whole)
        self._plots = _checked_plots(plots, state, self._whole)
        self._keys = _checked_controls(controls, state)
        self._link_problems: list[str] = []
        for name in params:
            if name not in (*_OWN_KEYS, "name"):
                raise unknown("argument", name, [*_OWN_KEYS, "controls", "plots", "view", "whole"])
        own = {key: state[key] for key in _OWN_KEYS}
        super().__init__(setup=state.setup, **own | params)
        for key in _OWN_KEYS:
            state[key] = getattr(self, key)
        self._opening = copy(state)  # what Reset goes back to
        self._shared = SharedState(state, self._announce)
        # These come before any watcher of the user's, which thus finds the outputs current.
        self.param._watch(self._take, ["setup", *_OWN_KEYS], precedence=-1)
        self._outputs_are_stale = True
        notebook.start()
        if self._whole and layout.query():
            self._open(layout.query())

    @classmethod
    def from_link(cls, link: str | Mapping[str, Any], **options: Any) -> "Bench":
        """The Bench that a link to the served page shows. ``options`` are those of `Bench`.

        ``link`` is the address, or what follows its "?". A key that is wrong is refused.

        >>> Bench.from_link("preset=cochlear&stimulus.level=0.0009").setup["stimulus.level"]
        0.0009
        """
        if isinstance(link, str) and "?" in link:
            link = urlsplit(link).query
        state, problems = State.from_query(link if isinstance(link, str) else as_dict(link))
        if problems:
            raise InputError(problems[0])
        bench = cls(state.setup, view=state.choices(), **options)
        bench._shared.state.pin = bench._opening.pin = state.pin
        return bench

    def __repr__(self) -> str:
        state = self._shared.state
        weights = [f"{key} = {value:g}" for key, value in state.options().items()]
        return f"<Bench: {'; '.join([state.setup.preset, self.method, *weights])}>"

    def __panel__(self) -> pn.Column:
        """A new view. A Bench may have several, and all follow it."""
        controller = Controller(self._shared, self._keys, self._plots, addressed=self._whole)
        if self._link_problems:
            text = " ".join(["Part of this link was left out.", *self._link_problems])
            controller.say(text, "warning")
        if self._whole:
            return page.page(controller)
        return page.compact(controller, self._opening)

    def _open(self, query: Mapping[str, Any] | str) -> None:
        """Go to the state of a link. What is wrong with it is left out, and said on the page."""
        state, self._link_problems = State.from_query(query)
        with self._shared.changing():
            self._shared.state.become(state)

    def _take(self, *events: Any) -> None:
        """From this object's parameters to the state."""
        with self._shared.changing():
            for event in events:
                if event.name != "setup":
                    self._shared.state[event.name] = getattr(self, event.name)
                elif self.setup is not self._shared.state.setup:
                    self._shared.use(self.setup)
                    self._opening = copy(self._shared.state)

    def _announce(self, within_setup: bool) -> None:
        """From the state to this object's parameters, and so to their watchers."""
        self._outputs_are_stale = True
        state = self._shared.state
        with param.parameterized.batch_call_watchers(self):
            for key in _OWN_KEYS:
                if getattr(self, key) != state[key]:
                    setattr(self, key, state[key])
            if self._outputs_are_stale:
                self._mark_stale()
            if within_setup and len(self.param.watchers["setup"]["value"]) > 1:
                self.setup = state.setup  # param takes an object of this kind for a new one

    def _compute_outputs(self) -> dict[str, Any]:
        # A copy, so that the recording stays as it is when the set-up moves on.
        state = copy(self._shared.state)
        outputs: dict[str, Any] = {"recording": None, "result": None, "problem": ""}
        try:
            if layout.served():
                check_size(state.setup)
            experiment = experiment_for(state)
            outputs["recording"] = experiment.recording(state.view.method)
            # The polarity is left to be found from the data, as `cancel` alone would find it.
            outputs["result"] = experiment.result(
                state.view.method,
                state.view.fit_start,
                state.view.fit_stop,
                polarity=None,
                **state.options(),
            )
        except InputError as error:
            outputs["problem"] = str(error)
        return outputs

    def _picture(self) -> list[Chart]:
        try:
            charts = Painter().scene(self._shared.state).charts
        except InputError:
            return []
        shown = [charts[name] for name in self._plots if name in charts]
        return shown or [charts["ecap"]]


def _first_state(setup: Setup, view: Mapping[str, Any] | None) -> State:
    preset_of(setup)
    state = State(setup.preset, setup)
    for key, value in as_dict(view, optional=True).items():
        if key not in VIEW:
            raise unknown("key of the view", key, VIEW)
        state[key] = value
    return state


def _names(argument: str, given: object) -> list[str]:
    names = [given] if isinstance(given, str) else given
    if not isinstance(names, Iterable):
        raise InputError(f"{argument} must be a list of names, not {given!r}.")
    return list(dict.fromkeys(str(name) for name in names))


def _checked_plots(given: Iterable[str] | None, state: State, whole: bool) -> list[str]:
    """The places among `page.PLOTS`. A panel's own name chooses it, and stands for "panel"."""
    if given is None:
        return list(page.PLOTS if whole else _USUAL_PLOTS)
    places = []
    for name in _names("plots", given):
        if name not in (*page.PLOTS, *_PLOT_PANELS):
            raise unknown("plot", name, [*page.PLOTS, *_PLOT_PANELS])
        if name in _PLOT_PANELS:
            state["panel"] = name
        places.append("panel" if name in _PLOT_PANELS else name)
    if places.count("panel") > 1:
        raise InputError(f"A Bench has room for only one of these: {', '.join(_PLOT_PANELS)}.")
    return places


def _checked_controls(given: Controls | None, state: State) -> dict[str, Range | None]:
    """By key, the range of its slider. The five main sliders take theirs from the preset."""
    keys: dict[str, Range | None] = {}
    for key in _names("controls", _USUAL_CONTROLS if given is None else given):
        if key not in KEYS:
            raise unknown("key", key, KEYS)
        ends = given[key] if isinstance(given, Mapping) else None
        if ends is not None:
            keys[key] = _checked_range(key, ends)
        elif key in FIVE or isinstance(KEYS[key], Choice):
            keys[key] = None
        else:
            keys[key] = KEYS[key].slider_range(state[key])
    return keys


def _checked_range(key: str, ends: Any) -> Range:
    kind = KEYS[key]
    if isinstance(kind, Choice):
        raise InputError(f"{key} is a choice among words, so it takes no range; give it None.")
    numbers = list(ends) if isinstance(ends, Iterable) else []
    if len(numbers) not in (2, 3) or not all(isinstance(number, Real) for number in numbers):
        raise InputError(f"Give {key} a range (low, high) or (low, high, step), not {ends!r}.")
    lowest, highest = kind.bounds
    low, high = max(numbers[0], lowest), min(numbers[1], highest)
    if not low < high:
        raise InputError(
            f"The range of {key} must rise, within {lowest:g} to {highest:g} in SI units; "
            f"{ends!r} does not."
        )
    step = numbers[2] if len(numbers) == 3 else even_step(high - low, isinstance(kind, Count))
    if not step > 0:
        raise InputError(f"The step of {key} must be above 0, not {step!r}.")
    return low, high, step
