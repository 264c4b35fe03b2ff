"""The checkable claims of the three papers, computed afresh."""

from ecapviz.studies.papers import alvarez, mcgill_methods, mcgill_sources, panskus
from ecapviz.studies.papers.claim import Claim
from ecapviz.studies.parallel import Progress

CHECKS = (*mcgill_sources.CHECKS, *mcgill_methods.CHECKS, *alvarez.CHECKS, *panskus.CHECKS)


def reproduce(progress: Progress | None = None) -> list[Claim]:
    """Every claim, whether it holds or not."""
    claims: list[Claim] = []
    for done, check in enumerate(CHECKS, 1):
        claims += check()
        if progress:
            progress(done, len(CHECKS))
    return claims
