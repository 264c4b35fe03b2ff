"""The methods paragraph of a report: what was done to these recordings, and nothing else."""

import math
from collections.abc import Iterator

from ecapviz import formatting
from ecapviz.analysis.windows import show
from ecapviz.cancellers.table import METHODS
from ecapviz.notes import has_code
from ecapviz.recording import BY_HAND
from ecapviz.report import names
from ecapviz.report.tables import MEASURES
from ecapviz.series.series import Series
from ecapviz.studies.papers.claim import CITATIONS
from ecapviz.version import __version__

_MCGILL, _ALVAREZ, _PANSKUS = "McGill et al. 1982", "Alvarez et al. 2010", "Panskus et al. 2023"
_REFERENCES = {
    **{
        key.replace(" ", " et al. "): text + f" doi:{doi}" * bool(doi)
        for key, (text, doi) in CITATIONS.items()
    },
    "Brown et al. 1990": "Brown et al. (1990). Electrically evoked whole-nerve action potentials: "
    "data from human cochlear implant users. J Acoust Soc Am 88, 1385–1391.",
    "Tipping 2001": "Tipping (2001). Sparse Bayesian learning and the relevance vector machine. "
    "J Mach Learn Res 1, 211–244.",
}
_HOW = {
    "interpolate": "replacing the trace from the stimulus to the window with a straight line",
    "subthreshold": f"subtracting a subthreshold recording, scaled by least squares ({_MCGILL})",
    "off-nerve": f"subtracting a second, off-nerve channel through a fitted filter ({_MCGILL})",
    "double-stimulus": f"subtracting that of a second pulse in the refractory period ({_MCGILL})",
    "kovacs": f"subtracting a fitted curve, A(1 − at)·exp(−at) (Kovacs's, as given by {_MCGILL})",
    "exponential": "subtracting a fitted offset and exponential decay",
    "forward-masking": "forward masking (Brown et al. 1990)",
    "joint": "fitting it together with the response, as decays, ringing and any recorded "
    "templates beside smooth waves, by sparse Bayesian learning (Tipping 2001)",
}


def paragraph(series: Series) -> tuple[str, list[str]]:
    """The text, and the references that it cites."""
    parts = _averaging, _steps, _cancelling, _measuring, _fitting, _corrections
    text = " ".join(sentence for part in parts for sentence in part(series))
    return text, [reference for key, reference in sorted(_REFERENCES.items()) if key in text]


def _count(number: int, thing: str) -> str:
    return f"{number} {thing}{'s' * (number != 1)}"


def _averaging(series: Series) -> Iterator[str]:
    recordings = list(dict.fromkeys(c.recording for c in series.conditions))
    rates = " or ".join(sorted({formatting.number(1e-3 / r.step, 4) for r in recordings}))
    yield (
        f"{_count(len(recordings), 'recording')}, sampled at {rates} kHz, "
        f"{'was' if len(recordings) == 1 else 'were'} analysed with ecapviz {__version__}."
    )
    counts = sorted({len(rows) for r in recordings for rows in r.sweeps.values()})
    if counts and counts[-1] > 1:
        some = " to ".join(map(str, dict.fromkeys([counts[0], counts[-1]])))
        yield f"Each trace is the mean of {some} sweeps."
    if has_code(series.notes, "sweeps-aligned"):
        yield "The sweeps were aligned on their artifacts."
    reasons = [
        s.dropped
        for r in recordings
        for s in r.dropped
        if s.dropped != BY_HAND and s.frame != "off_nerve"
    ]
    if reasons:
        why = "; ".join(dict.fromkeys(reasons))
        yield f"Automatic checks left out {_count(len(reasons), 'sweep')} ({why})."


def _steps(series: Series) -> Iterator[str]:
    given = series.settings
    if series.zero or "stimulus time" in series.given:
        how = "set by hand" if "stimulus time" in series.given else "found from the artifact"
        yield f"Time counts from the stimulus, {how} at {series.zero * 1e3:.4g} ms."
    if "spike_end" in given:
        end = series.conditions[0].recording.spike_end or 0.0
        yield f"The spike was left out up to {end * 1e3:.4g} ms, a time that was set by hand."
    if has_code(series.notes, "several-pulses", "pulse-trains"):
        yield "The response to each pulse of a train was measured by itself."
    if "high_pass" in given:
        corner, order = given["high_pass"]
        yield f"The ringing of a {corner:g} Hz high-pass of order {order:g} was taken as artifact."
    if "notch" in given:
        yield f"Hum was removed with a {given['notch']:g} Hz Butterworth notch ({_PANSKUS})."
    if "baseline" in given:
        yield "Each sweep's baseline was subtracted."
    if "inverse_filter" in given:
        tau = given["inverse_filter"] * 1e3
        yield f"A high-pass with a time constant of {tau:.4g} ms was undone ({_MCGILL})."


def _cancelling(series: Series) -> Iterator[str]:
    method, result = series.method, series.conditions[-1].result
    row = METHODS.get(method)
    if method == "none":
        yield "The stimulus artifact was not removed."
    elif method in _HOW or not (row and "alpha" in row.options):
        how = _HOW.get(method, f"the user's own method, “{method}”")
        yield f"The stimulus artifact was removed by {how}."
    else:
        fixed = {k: v for k, v in {**row.defaults, **series.settings}.items() if k in names.SYMBOLS}
        weights = [f"{names.SYMBOLS[k]} = {formatting.number(v)}" for k, v in sorted(fixed.items())]
        if free := " and ".join(symbol for k, symbol in names.SYMBOLS.items() if k not in fixed):
            weights.append(f"{free} chosen for each trace to maximise ecapviz's own quality score")
        yield (
            "The stimulus artifact was removed by the sum α·anodic-first + (1 − α)·cathodic-first "
            f"+ β·no-stimulus ({_ALVAREZ}), with {' and '.join(weights)}."
        )
    if has_code(series.notes, "lowest-level-as-template"):
        yield "The lowest level served as that recording."
    if result.fit:
        spans = " and ".join(show((a, min(b, result.time[-1]))) for a, b in result.fit)
        yield f"The fit used {spans}{', as set by hand' * ('fit' in series.settings)}."


def _measuring(series: Series) -> Iterator[str]:
    waves = {c.wave: c.result for c in series.conditions}
    spans = " and ".join(show(r.window) + f" ({name})" * bool(name) for name, r in waves.items())
    source = (
        "as set by hand" if series.settings.keys() & {"window", "waves"} else "as the file gives"
    )
    if has_code(series.notes, "window-found"):
        source = "as found from the data"
    yield f"Responses were measured from {spans}, {source}."
    for peak in ("n1", "p2"):
        if window := series.settings.get(f"{peak}_window"):
            yield f"{peak.upper()} was sought from {show(window)}."
    kinds = {name: ("trough", "peak")[:: -r.polarity] for name, r in waves.items()}
    if len({*kinds.values()}) == 1:
        kinds = {"": kinds.popitem()[1]}
    swings = [
        f"a {a} (N1) to the {b} after it (P2){name and ' in ' + name}"
        for name, (a, b) in kinds.items()
    ]
    yield (
        f"The amplitude runs from {', and from '.join(swings)}, or to the baseline where there is "
        "no P2, on a trace smoothed only below its noise."
    )
    yield (
        "A response was accepted where a model with a wave explained the data better than artifact "
        "and noise alone, by a Bayes factor over 300"
        + (", or together with the neighbouring levels." if _together(series) else ".")
    )
    if any(c.measurement.interval for c in series.conditions):
        yield "Intervals of the amplitude are 95 %, from the spread of that fit and the noise."


def _together(series: Series) -> bool:
    """As `clean` judges a series: with three or more levels of one label."""
    levels: dict[str, set[float | None]] = {}
    for c in series.conditions:
        levels.setdefault(c.curve, set()).add(c.recording.level)
    return any(len(some) > 2 and None not in some for some in levels.values())


def _fitting(series: Series) -> Iterator[str]:
    if series.growth:
        sizes = dict.fromkeys(MEASURES[fit.measure] for fit in series.growth.values())
        size = " or ".join(name if name == "N1–P2" else name.lower() for name in sizes)
        yield (
            f"The threshold is where a saturating curve, fitted to {size} at all levels, leaves "
            "zero; its ± holds 95 % of the likelihood."
        )
    if series.velocity:
        sure = "; its ± is a 95 % interval" * (math.isfinite(series.velocity.error))
        yield f"Conduction velocity is the slope of distance against the latency of N1{sure}."
        yield from (note for note in series.notes if note.code == "distance-left-out")
    if any(series.ratio(c) is not None for c in series.conditions):
        yield "Paired pulses were measured apart, and their ratio is the second's over the first's."


def _corrections(series: Series) -> Iterator[str]:
    marks = [mark for c in series.conditions for mark in c.by_hand]
    own = {c.recording: c.by_hand for c in series.conditions}
    restored = [mark for some in own.values() for mark in some if mark.startswith("restored")]
    dropped = [s for r in own for s in r.dropped if s.dropped == BY_HAND and s.frame != "off_nerve"]
    done = [
        (marks.count("N1") + marks.count("P2"), "peak", "moved"),
        (marks.count("verdict"), "verdict", "overruled"),
        (len(dropped), "sweep", "dropped"),
        (sum(mark.count(", ") + 1 for mark in restored), "sweep", "restored"),
    ]
    if words := [
        f"{_count(n, thing)} {'was' if n == 1 else 'were'} {verb}" for n, thing, verb in done if n
    ]:
        yield f"By hand, {', '.join(words)}, as marked in the table."
