"""The part of the accuracy benchmark that has the faults of real rigs, and a very long sweep.

The seeds here were not used in choosing any constant of the method.
"""

from collections.abc import Iterator

import hard_families
import numpy as np

from benchmarks import Row
from benchmarks.release import RELEASE, ROOT, released, started

_HARD_SEEDS = range(50_000, 50_100)
_HARD = """
import sys, threadpoolctl, hard_families as hard, ecapviz as ev
threadpoolctl.threadpool_limits(1)
for family in hard.FAMILIES:
    for seed in range(int(sys.argv[1]), int(sys.argv[2])):
        case = hard.case(seed, family)
        try:
            print(hard.outcome(case, ev.clean(case.recording)))
        except ev.InputError:
            print("cannot tell")
"""


def hard() -> Iterator[Row]:
    """Lone frames with the faults of real rigs, and no window."""
    with released() as old:
        runs = [started(at, _HARD, _HARD_SEEDS.start, _HARD_SEEDS.stop) for at in (ROOT, old)]
        ours, then = (np.array(run.communicate()[0].splitlines()) for run in runs)

    def shares(outcomes: np.ndarray) -> str:
        return "; ".join(f"{np.mean(outcomes == one):.0%}" for one in hard_families.OUTCOMES)

    by_family = (outcomes.reshape(-1, len(_HARD_SEEDS)) for outcomes in (ours, then))
    for family, own, earlier in zip(hard_families.FAMILIES, *by_family, strict=True):
        yield family.capitalize(), shares(own), f"{RELEASE}: {shares(earlier)}", "", None
    limits = {"right": (0.61, 1), "wrong, with doubt": (0, 0.08), "wrong": (0, 0.015)}
    for outcome in hard_families.OUTCOMES:
        share, earlier_share = np.mean(ours == outcome), np.mean(then == outcome)
        row = f"All hard families: {outcome}", f"{share:.1%}", f"{RELEASE}: {earlier_share:.1%}"
        if outcome in limits:
            low, high = limits[outcome]
            target = f"at least {low:.0%}" if low else f"at most {high:.1%}"
            yield *row, target, bool(low <= share <= high)
        else:
            yield *row, "", None


_LONG = """
import resource, sys, time, numpy as np, rigs, ecapviz as ev
count = int(sys.argv[1])
one = rigs.recording(rigs.biphasic() + rigs.ecap(), rate=10_000, span=(-2, count / 10_000 - 2))
ev.clean(rigs.recording(rigs.biphasic() + rigs.ecap()))
started = time.process_time()
ev.clean(one)
print(time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e3)
"""


def long_sweep() -> Row:
    (short, _), (seconds, megabytes) = (
        map(float, started(ROOT, _LONG, count).communicate()[0].split())
        for count in (100_000, 1_000_000)
    )
    ours = f"{megabytes:.0f} MB; {seconds:.1f} s: {seconds / short:.1f} times"
    holds = megabytes < 1000 and seconds < 12 * short
    return "One sweep of a million points", ours, f"a tenth: {short:.2f} s", "1 GB; 10 times", holds
