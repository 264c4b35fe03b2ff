"""Places for the names of points, so that they stay within the plot and clear of each other."""

from collections.abc import Sequence

import numpy as np

from ecapviz.recording import Array, Span

# As shares of the plot's width and height, for the smallest panel of a figure.
_LETTER_WIDTH = 0.022
_LINE_HEIGHT = 0.08
_MOST_LINES = 8  # that a name may move away from its point


def placed(
    words: Sequence[str], x: Array, y: Array, sides: Sequence[int], xlim: Span, ylim: Span
) -> tuple[Array, Array]:
    """Return the centre of each word: above its point for a side of 1, and below it for −1.

    >>> _, heights = placed(["N1", "N1"], np.ones(2), np.zeros(2), [1, 1], (0, 2), (-1, 1))
    >>> heights.round(2).tolist()
    [0.16, 0.32]
    """
    width, height = np.ptp(xlim), np.ptp(ylim)
    taken: list[tuple[float, float, float]] = []  # the centre and the half width, as shares
    for word, across, up, side in zip(words, x, y, sides, strict=True):
        half = _LETTER_WIDTH * len(word) / 2
        centre = float(np.clip((across - xlim[0]) / width, half, 1 - half))
        lines = np.arange(1, _MOST_LINES + 1)
        choices = (up - ylim[0]) / height + side * _LINE_HEIGHT * np.concatenate([lines, -lines])
        free = [
            choice
            for choice in choices
            if _LINE_HEIGHT / 2 < choice < 1 - _LINE_HEIGHT / 2
            and not any(_overlap((centre, choice, half), other) for other in taken)
        ]
        taken.append((centre, free[0] if free else choices[0], half))
    shares = np.reshape(taken, (-1, 3))
    return xlim[0] + width * shares[:, 0], ylim[0] + height * shares[:, 1]


def _overlap(one: tuple[float, float, float], other: tuple[float, float, float]) -> bool:
    beside = abs(one[0] - other[0]) >= one[2] + other[2]
    return not beside and abs(one[1] - other[1]) < 0.95 * _LINE_HEIGHT
