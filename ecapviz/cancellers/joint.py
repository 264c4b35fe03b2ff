"""Our own method: the artifact is fitted together with the waves (see `analysis.decompose`)."""

import numpy as np

from ecapviz.analysis.detection import fitted_wave, interval, judge
from ecapviz.analysis.fit.decompose import decompose
from ecapviz.analysis.peaks import Peaks
from ecapviz.cancellers.job import Estimate, Job
from ecapviz.notes import Gravity, Note
from ecapviz.recording import within


def joint(job: Job) -> Estimate:
    """The data less the fitted artifact. ``alpha`` and ``beta`` are Alvarez's weights as fitted."""
    fit, time = decompose(job.trace), job.time
    artifact = np.where(job.trace.before | (time >= time[job.usable][0]), fit.artifact, job.data)
    peaks = fitted_wave(job.trace).peaks(job.polarity)
    span, warnings = interval(job.trace, peaks)
    weights = dict(zip(job.templates, fit.weights.tolist(), strict=False))
    if "ac-ca" in weights:
        weights |= {"alpha": 0.5 - weights["ac-ca"], "beta": -weights.get("blank", 0.0)}
        delay, lost = _smear(job, peaks)
        # The estimate is to first order, and falls short for delays as long as a peak is wide.
        if span and lost > 0.01 * peaks.amplitude:
            span = span[0], span[1] + 2.2 * lost
        if lost > 0.03 * peaks.amplitude and judge(job.trace).word != "none":
            warnings += (
                Note(
                    f"The two polarities respond about {abs(delay) * 1e6:.0f} µs apart, so their "
                    "mean is smaller than either. The interval allows for that.",
                    "polarities-apart",
                    Gravity.INTERVAL,
                ),
            )
    return Estimate(artifact, weights, warnings, interval=span)


def _smear(job: Job, peaks: Peaks) -> tuple[float, float]:
    """The delay between the two polarities' responses, in s, and what it takes from N1-P2, in V.

    To first order, ac − ca holds the delay times the response's slope, beside its decays.
    """
    time, wave = job.time, decompose(job.trace).waves
    rows = job.usable & within(time, job.window)
    if not peaks.amplitude or rows.sum() < 10:
        return 0.0, 0.0
    slope, elapsed = np.gradient(wave, time), time[job.usable] - time[job.usable][0]
    taus = (peaks.n1_latency - job.trace.onset) * np.geomspace(0.15, 100, 8)[:, None]
    basis = np.vstack([slope[job.usable] * taus[0], wave[job.usable], np.exp(-elapsed / taus)])
    basis /= (norms := np.linalg.norm(basis, axis=1) + 1e-300)[:, None]
    solve, difference = np.linalg.pinv(basis.T, rcond=1e-6), job.templates["ac-ca"][job.usable]
    weights = solve @ difference
    if abs(weights[0]) < 2 * np.linalg.norm(solve[0]) * np.std(difference - weights @ basis):
        return 0.0, 0.0
    delay = float(weights[0] / norms[0] * taus[0, 0])
    both = np.array([wave + delay / 2 * slope, wave - delay / 2 * slope])[:, rows]
    return delay, float(np.ptp(both, axis=1).mean() - np.ptp(wave[rows]))
