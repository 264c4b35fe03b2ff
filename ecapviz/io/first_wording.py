"""The codes of the doubts that an analysis file of version 1 has noted.

Such a file holds only their sentences, as release 4f5e486 worded them. So this table never changes,
however the doubts are worded later.
"""

from ecapviz.notes import Note

# Words that only the sentence of that code held. The first that is found counts.
_CODES = {
    "stray row(s)": "stray-rows",
    "sum up the others": "summary-rows",
    "Left out ": "condition-left-out",
    # Reading.
    "not told apart by": "column-ignored",
    "incomplete rows": "incomplete-rows",
    "rows without a time": "rows-without-time",
    "A stray row, at": "stray-time",
    "joined in a title": "count-and-level",
    "Rows that have no level": "rows-without-level",
    "are not numbers": "cells-not-numbers",
    "implant's amplifier clipped": "implant-clipped",
    "out of compliance": "implant-compliance",
    "sets of buffers": "stray-buffers",
    "not made by forward masking": "measurement-left-out",
    "has no buffers": "measurement-left-out",
    "The file is cut short": "file-cut-short",
    "its compliance limit": "stimulator-compliance",
    "The time stamps have": "time-gaps",
    "The last block of the file": "last-block-cut-short",
    "A block without samples": "empty-block",
    "seem to differ in level": "levels-pooled",
    "of the long sweep is kept": "long-sweep-trimmed",
    "that hold no numbers": "empty-condition",
    ": empty. ": "empty-sweeps",
    "outside the recording": "pulses-outside-recording",
    "Each sweep seems to hold": "several-pulses",
    "heights are spread": "pulse-heights-spread",
    "also hold the next pulse": "next-pulse-in-sweep",
    "The tops are flat": "flat-tops",
    "which is no nerve's": "implausible-size",
    "is used, not time_unit": "time-unit-ignored",
    "is used, not unit": "unit-ignored",
    "is used, not rate": "rate-ignored",
    "differs from rate": "rate-overrides-file",
    "With time in": "implausible-rate",
    "their mirror images": "polarity-from-artifacts",
    # Cancelling.
    "The stimulus seems to be at": "stimulus-not-at-zero",
    "reach the response window": "clipped-in-window",
    "lost to the spike": "spike-in-window",
    "α sits on its bound": "alpha-on-bound",
    "β sits on its bound": "beta-on-bound",
    "The two polarities respond": "polarities-apart",
    "the curve is a guess": "curve-is-a-guess",
    "frame has an offset": "template-offset",
    "seems to hold some response": "template-holds-response",
    # Measuring.
    "could mimic it": "faint",
    "the waves fade from the spike": "fades-like-ringing",
    "the trace rings": "trace-rings",
    "the window holds a jump": "jump-in-window",
    "the wave starts with the stimulus": "no-latency",
    "could hide in the clipped": "hidden-by-clipping",
    "has no peak in this window": "no-peak-in-window",
    "there is a large wave": "wave-like-artifact",
    "no wave shows": "gap-in-series",
    "have removed a response": "response-removed",
    "A joint fit gives another": "joint-fit-differs",
    "No peak stands out": "no-peak",
    "No trough stands out": "no-trough",
    "does not fit a jump": "no-interval-jump",
    "cannot part a response from ringing": "no-interval-ringing",
    "A peak is clipped or lost": "no-interval-clipped",
    "The artifact rings under": "wide-interval-ringing",
    "too short to tell hum": "wide-interval-hum",
    "The tail is not all decays": "wide-interval-tail",
    "begins within the spike": "wide-interval-early-wave",
    # The series.
    "no longer match": "corrections-unmatched",
    "A growth curve needs": "no-growth-curve",
    "threshold is not determined": "no-growth-curve",
    "N1 leaps from": "latency-leaps",
    "The velocity leaves out": "distance-left-out",
    "A velocity needs": "no-velocity",
    "does not rise with distance": "no-velocity",
    "marked this as unsure": "marked-unsure",
    " left out (": "sweeps-left-out",
    "P2 does not follow N1": "peaks-out-of-order",
    "A peak lies outside its window": "peak-outside-window",
    "though higher levels are silent": "response-below-silence",
    "count as no response": "large-peaks-called-none",
    "The window cuts a wave": "window-cuts-wave",
    "A larger wave lies outside": "wave-outside-window",
    "Even the largest response": "size-is-vague",
}


def with_code(sentence: str) -> Note:
    """The sentence as a `Note`. One that no release wrote gets the code "other".

    >>> with_code("0.1 mA: The window cuts a wave: see 2 to 3 ms.").code
    'window-cuts-wave'
    """
    if isinstance(sentence, Note):
        return sentence
    for words, code in _CODES.items():
        if words in sentence:
            return Note(sentence, code)
    return Note(sentence, "other")
