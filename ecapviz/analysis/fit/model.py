"""Set up the joint model of one trace: its bins, its bases with their priors, and its noise."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from ecapviz.analysis.fit import artifact, covariance, filters, recovery
from ecapviz.analysis.fit.basis import NOT_LEARNT, Basis, fixed_basis
from ecapviz.analysis.fit.binned import BinnedTrace
from ecapviz.analysis.fit.grid import Grid, make_grid
from ecapviz.analysis.fit.lobes import lobe_bases
from ecapviz.analysis.fit.sparse import LinearModel, Posterior, whitener_of
from ecapviz.analysis.fit.templates import clean_template, leftover_variance
from ecapviz.analysis.noise import Noise, equivalent_white, rounding_noise, tail_noise
from ecapviz.analysis.resting import resting_level
from ecapviz.recording import Array, Mask, Span, Trace, within

# The kinds of basis that the stimulus leaves behind, and all that make up the artifact.
TAIL = ("templates", "decays", "overshoot", "ringing", "filter", "recovery")
ARTIFACT = ("baseline", *TAIL, "hum")

# A trace is divided by its noise. One with no noise is divided by this share of its range instead,
# and a flat one by the floor, in V.
_LEAST_RELATIVE_NOISE = 1e-5
_NOISE_FLOOR = 1e-30
# The noise of an oversampled trace is believed once it is this many times that of its samples.
_CLEARLY_MORE = 1.5
# In noise RMS. A trace of noise alone reaches about this size, so none counts as smaller.
_SMALLEST_SIZE = 3.0
# The baseline's prior RMS over the size of the trace. It is wide enough to leave the baseline free.
_BASELINE_PRIOR = 10
# Several templates can explain a tail and should go first, so beside them the decays start this
# small. A single template seldom has quite the tail's shape, and gets no such lead.
_DECAY_INITIAL_VARIANCE_BESIDE_TEMPLATES = 1e-7


@dataclass(frozen=True, eq=False)
class JointModel:
    """A trace, and everything that may be fitted to it.

    - ``volts``: its samples, less ``offset`` and divided by ``unit``. Those two are its baseline
      and its noise RMS, in V. Every other size here is in that unit, and so is ``noise``.
    - ``windows``: that of the response and then those of other waves, in s from the stimulus.
    - ``size``: the largest magnitude of a bin up to the end of the response window.
    - ``bases``: the basis of each term, by its kind. ``linear`` holds their columns side by side.
    - ``kinds``, ``times`` and ``initial_variances``: by group of ``linear``, its kind of basis, its
      latency or time constant in s, and the prior variance from which learning starts.
    - ``template_variances``: for each template a row, with the noise that is left in each bin.
    """

    trace: Trace
    offset: float
    unit: float
    volts: Array
    windows: tuple[Span, ...]
    binned: BinnedTrace
    size: float
    bases: dict[str, Basis]
    linear: LinearModel
    kinds: Array
    times: Array
    initial_variances: Array
    template_variances: Array
    noise: Noise

    @property
    def grid(self) -> Grid:
        return self.binned.grid

    @property
    def window(self) -> Span:
        """The response window, in s from the stimulus."""
        return self.windows[0]

    def groups_of(self, *kinds: str) -> Mask:
        """Mark the groups that belong to these kinds of basis."""
        return np.isin(self.kinds, kinds)

    def columns_of(self, *kinds: str) -> Mask:
        """Mark the columns that belong to these kinds of basis."""
        return self.groups_of(*kinds)[self.linear.groups]

    def weights_of(self, weights: Array, kind: str) -> Array:
        """Pick the weights of one kind of basis from those of all the columns."""
        picked = weights[self.columns_of(kind)]
        if kind == "templates":
            # The linear model holds these as departures from their prior means.
            prior_means, _ = self.trace.priors.T
            return picked + prior_means
        return picked

    def draw(self, weights: Array, *kinds: str) -> Array:
        """Return the sum of these kinds of term at every sample, given all the columns' weights."""
        terms = [self.bases[kind].draw(self.weights_of(weights, kind)) for kind in kinds]
        return np.sum(terms, axis=0)

    def draw_in_bins(self, weights: Array, *kinds: str) -> Array:
        """Return the weighted sum of the columns of these kinds in every bin."""
        chosen = self.columns_of(*kinds)
        return self.linear.columns[:, chosen] @ weights[chosen]


def build_model(trace: Trace, mains: tuple[float, ...]) -> JointModel:
    """Set up the model of ``trace`` in white noise, with hum at the ``mains`` frequencies in Hz."""
    unit = _noise_unit(trace)
    offset = resting_level(trace.volts, trace.usable, trace.before)
    volts = (trace.volts - offset) / unit
    windows = tuple((start - trace.onset, stop - trace.onset) for start, stop in trace.windows)
    binned = _bin(trace, volts)
    _, window_stop = windows[0]
    size = np.abs(binned.y[binned.grid.centres < window_stop]).max(initial=_SMALLEST_SIZE)

    decays = artifact.decays(binned)
    templates, template_variances = _clean_templates(trace, unit, binned, decays)
    if len(templates) > 1:
        decays = decays._replace(initial_variance=_DECAY_INITIAL_VARIANCE_BESIDE_TEMPLATES)
    template_means, template_rms = trace.priors.T
    constant = np.ones((1, len(volts)))
    noise = Noise(white=1.0)
    noise_covariance = covariance.noise_covariance(binned, windows, noise)
    bases = {
        "baseline": fixed_basis(binned, constant, np.array([_BASELINE_PRIOR * size])),
        "templates": fixed_basis(binned, templates, template_rms),
        "decays": decays,
        "overshoot": artifact.overshoot(binned, volts),
        # Slow ringing can pass for a response, so it is offered only with no template to go by.
        "ringing": artifact.ringing(binned, slow=len(templates) == 0),
        "hum": artifact.hum(binned, volts, mains),
        **_amplifier_bases(trace, binned, volts, decays, size, noise_covariance),
        **lobe_bases(binned, windows),
    }
    linear = _linear_model(
        y=binned.y - bases["templates"].columns @ template_means,
        bases=bases,
        noise_covariance=noise_covariance,
    )
    initial_shares = _by_group(bases, (basis.initial_variance for basis in bases.values()))
    return JointModel(
        trace=trace,
        offset=offset,
        unit=unit,
        volts=volts,
        windows=windows,
        binned=binned,
        size=size,
        bases=bases,
        linear=linear,
        kinds=np.repeat(list(bases), [basis.group_count for basis in bases.values()]),
        times=_by_group(bases, (basis.times for basis in bases.values())),
        initial_variances=np.minimum(initial_shares * size**2, linear.max_variances),
        template_variances=template_variances,
        noise=noise,
    )


def with_measured_noise(model: JointModel, rough: Posterior) -> tuple[JointModel, Array]:
    """Replace the model's white noise by the noise that is left after the ``rough`` fit.

    Return the new model, and the amounts of its drifts from which learning starts.
    """
    residual = model.volts - model.draw(rough.weights, *ARTIFACT)
    noise = covariance.residual_noise(model.trace, residual, model.unit)
    measured = covariance.noise_covariance(model.binned, model.windows, noise)
    from_templates = model.weights_of(rough.weights, "templates") ** 2 @ model.template_variances
    drift_covariances, drift_amounts = covariance.drifts(model.grid, noise)
    linear = replace(
        model.linear,
        noise_covariance=measured + np.diag(from_templates),
        drift_covariances=drift_covariances,
    )
    return replace(model, linear=linear, noise=noise), drift_amounts


def _amplifier_bases(
    trace: Trace,
    binned: BinnedTrace,
    volts: Array,
    decays: Basis,
    size: float,
    noise_covariance: Array,
) -> dict[str, Basis]:
    """Return the ringing of a filter and the recovery from an overload. Either may be empty.

    Templates would show both. Without any, they are guessed from what the decays cannot explain.
    """
    rates = filters.rates_of(trace.high_pass) if trace.high_pass else filters.NONE
    knee = None
    is_lone = len(trace.templates) == 0
    is_balanced = binned.has_baseline and filters.is_balanced(binned, volts)
    # One template, such as a silent level's tail, shows a filter's ringing too roughly.
    if is_lone or (is_balanced and len(trace.templates) == 1):
        spread = decays.columns * np.minimum(decays.largest_rms, size)
        whitener = whitener_of(noise_covariance + spread @ spread.T + size**2)
        # Behind a high-pass a tail falls as if it had a knee, on its way to the other side.
        if is_lone and not is_balanced and (half := recovery.half_time(binned)):
            knee = recovery.likeliest(binned, half, whitener)
        if not trace.high_pass and binned.has_baseline:
            rates = filters.likeliest(binned, volts, whitener)
    nothing = fixed_basis(binned, np.zeros((0, len(trace.time))), np.zeros(0))
    return {"filter": filters.ringing(binned, rates), "recovery": knee or nothing}


def _noise_unit(trace: Trace) -> float:
    """Return a first estimate of the noise RMS in V, which is never zero."""
    noise = tail_noise(trace.time, trace.volts, trace.usable, trace.window)
    samples = trace.volts[trace.usable]
    (slow_rounding,) = np.sqrt(rounding_noise(samples).density(omega=np.zeros(1)))
    oversampled = max(equivalent_white(samples), slow_rounding)
    if oversampled > _CLEARLY_MORE * noise:
        noise = oversampled
    trace_range = float(np.ptp(trace.volts[trace.usable]))
    return max(noise, _LEAST_RELATIVE_NOISE * trace_range, _NOISE_FLOOR)


def _bin(trace: Trace, volts: Array) -> BinnedTrace:
    """Bin ``volts``, the samples of ``trace`` in noise RMS, with most detail in its window."""
    in_window = within(trace.time, trace.window)
    time = trace.time - trace.onset
    grid = make_grid(time, volts, trace.before, trace.usable, detailed=in_window, noise=1.0)
    return BinnedTrace(grid, grid.means(volts), trace.usable, trace.before)


def _clean_templates(
    trace: Trace, unit: float, binned: BinnedTrace, decays: Basis
) -> tuple[Array, Array]:
    """Return a row of samples for each cleaned template, and a row of its noise variance by bin."""
    prior_means, _ = trace.priors.T
    templates = np.zeros((len(prior_means), len(trace.time)))
    variances = np.zeros((len(prior_means), len(binned.y)))
    for row, recorded in enumerate(trace.templates / unit):
        # Only a blank is expected to be there whole, and only a blank can hold no response.
        stimulated = prior_means[row] == 0
        templates[row] = clean_template(binned, decays, recorded, stimulated)
        variances[row] = leftover_variance(binned, recorded, templates[row])
    return templates, variances


def _linear_model(y: Array, bases: dict[str, Basis], noise_covariance: Array) -> LinearModel:
    """Put the columns and the priors of all the bases side by side, with no drifts as yet."""
    every = bases.values()
    group_sizes = _by_group(bases, (basis.group_size for basis in every)).astype(int)
    max_variances = _by_group(bases, (basis.largest_rms for basis in every)) ** 2
    fixed = _by_group(bases, (basis.initial_variance for basis in every)) == NOT_LEARNT
    return LinearModel(
        y=y,
        columns=np.hstack([basis.columns for basis in every]),
        groups=np.repeat(np.arange(len(group_sizes)), group_sizes),
        penalties=_by_group(bases, (basis.penalty for basis in every)),
        min_variances=np.where(fixed, max_variances, 0.0),
        max_variances=max_variances,
        noise_covariance=noise_covariance,
        drift_covariances=np.zeros((0, len(y), len(y))),
    )


def _by_group(bases: dict[str, Basis], values: Iterable[Array | float]) -> Array:
    """Join one of ``values`` for each basis into an array with an entry for every group."""
    pieces = [
        np.broadcast_to(value, basis.group_count)
        for basis, value in zip(bases.values(), values, strict=True)
    ]
    return np.concatenate(pieces, dtype=float)
