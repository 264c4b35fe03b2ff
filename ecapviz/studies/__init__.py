"""Many runs: scores, comparisons, sweeps, advice, series and the papers' claims."""
