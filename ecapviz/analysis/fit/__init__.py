"""The joint fit: a Bayesian model that explains a trace as artifact and waves at once.

A curve that is fitted to the artifact outside the response window must be extrapolated across it.
Here artifact and response are fitted together, to every usable sample. They are told apart by
their shapes: an artifact is there when the spike ends and then fades, while a wave rises later.
Ringing and overshoot rise too, but only in a few rigid shapes that start at the spike. A response
is accepted only if a model with a wave explains the data far better than all of those together.

For a first reading, "The model" and "The evidence" are enough.

The model
---------

    trace = baseline + templates + decays + overshoot + ringing + filter + recovery + hum
            + waves + noise

All on the first line is the artifact.

Time t counts from the stimulus, and the spike ends at t₀. The spike itself and clipped samples are
left out. The rest is averaged in about a hundred bins, its baseline is subtracted, and it is
divided by the RMS of its noise. That gives the data y. Each term is a weighted sum of fixed basis
functions:

    baseline    A constant.
    templates   Recorded artifacts, smoothed: a blank, a subthreshold frame, and so on.
    decays      exp(−(t − t₀)/τ), for time constants τ from under a sample to beyond the record.
    overshoot   The tail that a second-order high-pass leaves after a pulse, for a range of corners.
    ringing     exp(−ζω(t − t₀)) times cos and sin of ω(t − t₀), for a range of ω and dampings ζ.
    filter      The same, with the poles of a high-pass or a notch that was named or is guessed.
    recovery    The ramp or the lingering of an overloaded amplifier, if the tail begins that way.
    hum         Cosines and sines at 50 and 60 Hz and their harmonics.
    waves       "Lobes": Gaussians in log time, of every place and width, that rise after t₀.

Time constants, frequencies and widths are not searched for. Each value has its own column in a
matrix Φ, so the model is linear in the weights w, though it has far more columns than bins:

    y = Φw + noise

The priors
----------

Each weight is Gaussian with a mean of zero and a prior variance v. The cosine and the sine of one
frequency form a group that shares its v; every other column is a group of its own. The baseline
has a fixed, wide prior. The templates' priors are fixed too, and come with the trace, which may
give them a mean. Every other v is learnt. Those of the artifact have an upper bound: where the
trace lies near its baseline, the artifact must be small too. Otherwise a large artifact and a large
wave of the other sign could cancel each other there, and both be wrong.

The noise
---------

The noise is Gaussian, and its covariance N between the bins is the sum of:

- white and correlated noise, measured in the quiet samples that a first, rough fit leaves, and at
  least what the converter's steps make;
- the noise that is left in the templates;
- an allowance for misfit, where the trace is very large or too quick for its bins;
- drifts that are too slow to be measured, in amounts that are learnt with the prior variances.

Learning the variances
----------------------

With the prior variances on the diagonal of V, the weights can be integrated out. Then y is Gaussian
with covariance C = ΦVΦᵀ + N, and

    log marginal likelihood = −½ log det C − ½ yᵀC⁻¹y + a constant
    posterior mean of w     = VΦᵀC⁻¹y

Sparse Bayesian learning (Tipping 2001) raises that likelihood by iteration. For a column φ,

    v ← v × (φᵀC⁻¹y)² / (penalty × φᵀC⁻¹φ)

The numerator is how strongly the data show φ, and φᵀC⁻¹φ is what the model expects of that. So an
unused column comes into use only if its squared z-score exceeds its penalty, and most v go to zero.
The penalties say what is plausible: 1 for a decay, more for a lobe in the response window, and most
for a lobe outside it. The last rounds have no penalty, so that the chosen weights are not shrunk.

The hypotheses
--------------

Free lobes can take any shape, so they cannot say how much of a wave a tail hides. The fit therefore
weighs up to four hypotheses about the response window:

1. Free lobes, as above.
2. One whole wave of a trough and a peak, from a bank of likely shapes.
3. One whole wave like that of a neighbouring stimulus level, if the trace comes with one.
4. No wave: artifact and noise must explain the window.

Each gets a score in nats (units of natural logarithm): its log marginal likelihood, less a cost for
every basis function that was picked. For a whole wave the likelihood is averaged over the bank and
over the sizes of the decays.

The artifact and the waves that are returned are an average over hypotheses 1 to 3, each in
proportion to exp(score / 2). The scores are rough, and halving them keeps one from winning too
clearly. Free lobes are first marked down for having been tuned to the data, and so is any fit whose
decays add up to a curve with two turning points, which a tail does not have. The artifact's
covariance holds both the uncertainty within each fit and the disagreement among them.

Last, a swell of the tail that belongs to a slow wave is given back to that wave. If the evidence is
weak, the fit also bounds the size of a response that it could have missed.

The evidence
------------

    evidence = log Σ exp(score of hypotheses 1 to 3) − the best score of a fit with no wave

It approximates the log Bayes factor for a wave in the window. `analysis.detection` turns it into a
verdict.

Reading order
-------------

    decompose    The entry point: the whole fit in a few calls.
    grid         The bins.
    binned       The binned trace, and the bounds that it sets on the artifact.
    basis        What a set of basis functions and their priors consists of.
    artifact     The bases of the decays, the ringing, the overshoot and the hum.
    filters      The ringing of a named or a guessed filter.
    recovery     The tails of an overloaded amplifier.
    templates    Recorded artifacts as basis functions.
    lobes        The basis of the waves.
    covariance   The noise model.
    sparse       The marginal likelihood, and learning the variances.
    model        All of those put together for one trace.
    mixture      The form in which a hypothesis gives its fits.
    hypotheses   Fitting and scoring each hypothesis.
    whole        The average over a bank of whole waves.
    averaging    From the hypotheses to one `Decomposition`.
    swelling     Giving a swell of the tail back to a slow wave.
    hidden       The bound on a response that was not found.

`cache` and `numerics` are small helpers. The constants in these files are empirical unless their
comment derives them: it says what a value is for, but no theory fixes the value itself. Judge a
change on the closed-form families of waves, with `benchmarks/responses.py`.
"""
