"""One set-up under study. Each thing is computed when it is first asked for, and only once."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from ecapviz.analysis.measure import quality
from ecapviz.analysis.quality import Scorer
from ecapviz.analysis.steps import preprocess
from ecapviz.cancellers import alvarez
from ecapviz.cancellers.cancel import cancel, prepare
from ecapviz.cancellers.table import METHODS
from ecapviz.hardware import sources
from ecapviz.hardware.chain import PROTOCOLS, Chain, shot
from ecapviz.models.setup import Setup
from ecapviz.recording import Array, Recording, Result
from ecapviz.studies.scoring import frames_for, polarity

ALPHAS, BETAS = np.linspace(0, 1, 61), np.linspace(-1.5, 0.5, 21)  # Q is sharpest along α


class Experiment:
    """``setup`` must not change afterwards. ``steps`` name the steps before cancelling."""

    def __init__(self, setup: Setup, seed: int = 0, steps: Collection[str] = ()) -> None:
        self.setup, self.chain = setup, Chain(setup)
        self.window = setup.protocol.window_start, setup.protocol.window_stop
        amplifier = setup.amplifier
        self._seed, self._steps = seed, dict[str, Any](level="baseline" in steps)
        if "notch" in steps:
            self._steps["mains"] = amplifier.mains
        if "inverse_filter" in steps and amplifier.high_pass:
            self._steps["tau"] = 1 / (2 * np.pi * amplifier.high_pass)
        self._recordings: dict[Sequence[str], Recording] = {}
        self._optima: dict[str, tuple[float, float, float]] = {}

    def recording(self, method: str) -> Recording:
        """The frames for ``method``. All six of Alvarez's share one recording."""
        alternating = "alpha" in METHODS[method].options
        frames = PROTOCOLS["alternating"] if alternating else frames_for(self.setup, method)
        if frames not in self._recordings:
            self._recordings[frames] = preprocess(
                self.chain.record(frames, self._seed), **self._steps
            )
        return self._recordings[frames]

    def result(self, method: str, fit_start: float, fit_stop: float, **options: Any) -> Result:
        """The artifact is fitted between the two times, outside the window; 0 is the default."""
        recording, fit = self.recording(method), None
        if fit_start or fit_stop:
            early = fit_start or self.window[0] / 3, self.window[0]
            late = self.window[1], fit_stop or recording.time[-1] + recording.step
            fit = [span for span in (early, late) if span[0] < span[1]]
        options.setdefault("polarity", polarity(recording))
        return cancel(recording, method, fit=fit, **options)

    def optimum(self, method: str = "galt+gb") -> tuple[float, float, float]:
        """α, β and Q as ``method`` would choose them."""
        if method not in self._optima:
            self._optima[method] = alvarez.search(self._scorer, **METHODS[method].defaults)
        return self._optima[method]

    def quality(self, result: Result) -> float:
        if (
            "blank" in result.frames and "alpha" in METHODS[result.method].options
        ):  # the map has done the work
            alpha, beta = (np.array([result.weights[name]]) for name in ("alpha", "beta"))
            return alvarez.score(self._scorer, alpha, beta).item()
        return quality(result)

    def clamped(self, frame: str) -> bool:
        """Whether the stimulator meets its compliance limit."""
        return self.chain.solve(shot(self.setup, frame)).clamped

    def current(self, frame: str) -> float:
        """The mean, in A, of what really flows in the first phase."""
        solution = self.chain.solve(shot(self.setup, frame))
        phase = np.array([0, self.setup.stimulus.phase_width * (1 - 1e-9)])
        return abs(solution.means(solution.modes.current("anode"), phase).item())

    @cached_property
    def quality_map(self) -> Array:
        """Q by `BETAS` and `ALPHAS`."""
        return alvarez.score(self._scorer, ALPHAS, BETAS)

    @cached_property
    def sources(self) -> dict[str, Array]:
        return sources.sources(self.chain)

    @cached_property
    def stimulator(self) -> tuple[Array, ...]:
        """Time, V_A, V_C and I."""
        time = np.linspace(-0.5, 6, 261) * self.setup.pulse_duration
        return time, *sources.stimulator(self.chain, time)

    @cached_property
    def _scorer(self) -> Scorer:
        frames, recording = PROTOCOLS["alternating"], self.recording("galt+gb")
        job = prepare(recording, frames[:2], frames, (self.window,))
        return alvarez.scorer(replace(job, polarity=polarity(recording)))
