"""Single sweeps as small pictures, each a button that drops or restores it."""

import re
from typing import Any

import numpy as np

from ecapviz import formatting
from ecapviz.recording import BY_HAND, Array, Span, Sweep
from ecapviz.series.condition import Condition

PAGE = 24
_POINTS = 100  # across a picture, each the lowest and the highest of its samples


def gallery(condition: Condition, shown: Span, page: int, restored: set[str]) -> dict[str, Any]:
    """In the file's order or, if they fill several pages, the most unusual first."""
    recording, result = condition.recording, condition.result
    singles = [
        s for s in recording.singles() if s.frame in result.frames and s.frame != "off_nerve"
    ]
    if len(singles) <= len({s.frame for s in singles}):
        return {
            "about": "This file keeps no single sweeps for this trace.",
            "sweeps": [],
            "pages": 1,
        }
    ms = result.time * 1e3
    seen = (ms >= max(shown[0], result.time[np.argmax(result.usable)] * 1e3)) & (ms <= shown[1])
    singles.sort(key=lambda s: (s.frame, [int(n) for n in re.findall(r"\d+", s.name)], s.name))
    rows = np.nan_to_num([s.volts[seen] - np.nanmedian(s.volts[seen]) for s in singles])
    frames = np.array([s.frame for s in singles])
    usual = {name: np.median(rows[frames == name], axis=0) for name in {*frames}}
    order = np.arange(len(singles))
    if len(singles) > PAGE:
        apart = [np.abs(row - usual[name]).max() for row, name in zip(rows, frames, strict=True)]
        order = np.argsort(-np.array(apart), kind="stable")
    pages = -(-len(singles) // PAGE)
    page = min(page, pages - 1)
    order = order[page * PAGE : (page + 1) * PAGE]
    low, high = np.median(rows[order].min(axis=1)), np.median(rows[order].max(axis=1))
    centre, height = (low + high) / 2, 1.5 * (high - low) or 1.0

    def path(volts: Array) -> str:
        starts = np.unique(np.linspace(0, len(volts), _POINTS, endpoint=False).astype(int))
        ends = np.c_[np.minimum.reduceat(volts, starts), np.maximum.reduceat(volts, starts)]
        x, y = np.repeat(starts, 2) / len(volts), np.clip((ends.ravel() - centre) / height, -1, 1)
        return " ".join(f"{a:.0f},{b:.0f}" for a, b in zip(400 * x, 100 - 200 * y, strict=True))

    made = [
        _about(singles[i], restored) | {"own": path(rows[i]), "usual": path(usual[frames[i]])}
        for i in order
    ]
    kept, first = sum(not s.dropped for s in singles), " The most unusual come first." * (pages > 1)
    about = (
        f"{kept} of {len(singles)} sweeps are averaged. Click one to drop or restore it. Each is "
        f"drawn over the median, {formatting.amount(height, digits=2)} high.{first}"
    )
    return {"about": about, "sweeps": made, "pages": pages, "page": page}


def _about(sweep: Sweep, restored: set[str]) -> dict[str, Any]:
    state = (
        f"dropped{' ' if sweep.dropped == BY_HAND else ': '}{sweep.dropped.split(',')[0]}"
        * bool(sweep.dropped)
    )
    return {
        "key": sweep.key,
        "dropped": bool(sweep.dropped),
        "state": state or "restored by hand" * (sweep.key in restored),
    }
