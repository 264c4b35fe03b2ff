"""python -m benchmarks [NAME ...] prints Markdown tables."""

import sys
from importlib import import_module

NAMES = (
    "physics",
    "solver",
    "opening",
    "pages",
    "crowd",
    "neighbours",
    "reading",
    "accuracy",
    "responses",
    "tuning",
    "toolkits",
    "cohorts",
)

if __name__ == "__main__":
    for name in sys.argv[1:] or NAMES:
        if name not in NAMES:
            sys.exit(f"Unknown benchmark {name!r}; choose from {', '.join(NAMES)}.")
        print(f"\n{name}\n\n| What | Ours | Against | Target | Holds |\n|---|---|---|---|---|")
        for *texts, holds in import_module(f"benchmarks.{name}").run():
            verdict = "" if holds is None else "yes" if holds else "**no**"
            print(f"| {' | '.join(texts)} | {verdict} |", flush=True)
