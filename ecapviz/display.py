"""How an object shows itself: in one line at a prompt, and as a small card in a notebook.

An object gives a `Summary`, which is plain text. All HTML is made here, where every text is
escaped. A card sets no colour for text or background, so it suits a light and a dark theme alike.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape

from ecapviz.formatting import counted, shortened
from ecapviz.notes import Note

_LONGEST_PHRASE = 80  # characters of a headline's phrase, which may hold a user's own text
_MOST_DOUBTS_SHOWN = 5  # the others are folded away

_GREY = "rgba(128, 128, 128, 0.45)"  # it shows on white and on black
_AMBER = "#E69F00"
_CARD = f"border-left: 3px solid {_GREY}; padding: 2px 10px; line-height: 1.5"
_DOUBTFUL_CARD = _CARD.replace(_GREY, _AMBER)
# JupyterLab centres a table, gives its columns one width, and aligns its cells to the right.
_TABLE = "margin: 4px 0; border-collapse: collapse; table-layout: auto; color: inherit"
_CELL = "text-align: left; vertical-align: top; padding: 1px 14px 1px 4px; max-width: none"
_LIST = "margin: 4px 0; padding-left: 20px"


@dataclass(frozen=True)
class Listing:
    """Rows of text under a ``header``, if any. With a ``fold``, a click on those words opens it."""

    rows: Sequence[Sequence[str]]
    header: Sequence[str] = ()
    fold: str = ""


class Summarised:
    """Gives a class its ``repr`` and its card. The class itself gives `_summary`."""

    def _summary(self) -> "Summary":
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._summary().line()

    def _repr_html_(self) -> str:
        return self._summary().html()


@dataclass(frozen=True)
class Summary:
    """The ``kind`` of an object, the ``phrases`` of its headline, and what its card adds to them.

    The headline counts the doubts among the ``notes``. The card lists them, and folds away the
    notes that only say what was done.

    >>> Summary("Recording", ["ac, ca", "", "40 kHz"]).line()
    '<Recording: ac, ca; 40 kHz>'
    """

    kind: str
    phrases: Sequence[str]
    listings: Sequence[Listing] = ()
    notes: Sequence[Note] = ()

    @property
    def doubts(self) -> list[Note]:
        """The gravest first."""
        doubts = [note for note in self.notes if note.is_doubt]
        return sorted(doubts, key=lambda note: note.gravity, reverse=True)

    def headline(self) -> str:
        phrases = [shortened(phrase, _LONGEST_PHRASE) for phrase in self.phrases if phrase]
        if self.doubts:
            phrases.append(counted(len(self.doubts), "doubt"))
        return "; ".join(phrases)

    def line(self) -> str:
        return f"<{self.kind}: {self.headline()}>"

    def html(self) -> str:
        doubts = self.doubts
        facts = [note for note in self.notes if not note.is_doubt]
        parts = [f"<div><b>{escape(self.kind)}</b>: {escape(self.headline())}</div>"]
        if doubts:
            parts.append(_bullets(doubts[:_MOST_DOUBTS_SHOWN]))
        if others := doubts[_MOST_DOUBTS_SHOWN:]:
            parts.append(_folded(counted(len(others), "more doubt"), _bullets(others)))
        parts += [_table(listing) for listing in self.listings if listing.rows]
        if facts:
            parts.append(_folded(counted(len(facts), "note"), _bullets(facts)))
        style = _DOUBTFUL_CARD if doubts else _CARD
        # The two classes keep MathJax from taking a user's dollar signs for a formula.
        return f'<div class="tex2jax_ignore mathjax_ignore" style="{style}">{"".join(parts)}</div>'


def _table(listing: Listing) -> str:
    head = f"<thead>{_row(listing.header, 'th')}</thead>" if listing.header else ""
    body = "".join(_row(row, "td") for row in listing.rows)
    table = f'<table style="{_TABLE}">{head}<tbody>{body}</tbody></table>'
    return _folded(listing.fold, table) if listing.fold else table


def _row(texts: Iterable[str], tag: str) -> str:
    cells = "".join(f'<{tag} style="{_CELL}">{escape(text)}</{tag}>' for text in texts)
    return f"<tr>{cells}</tr>"


def _bullets(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{escape(text)}</li>" for text in texts)
    return f'<ul style="{_LIST}">{items}</ul>'


def _folded(words: str, html: str) -> str:
    return f'<details><summary style="cursor: pointer">{escape(words)}</summary>{html}</details>'
