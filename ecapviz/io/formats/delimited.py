"""Text with a row per line: a table, or LabChart's export."""

from dataclasses import replace
from pathlib import Path

from ecapviz.io.formats import labchart
from ecapviz.io.formats.common import tables, text
from ecapviz.io.source import Hints, Source
from ecapviz.notes import Note


def open_text(path: Path, hints: Hints) -> Source:
    notes: list[Note] = []
    content = text.decode(path, hints.encoding, notes)
    if labchart.is_labchart(content):
        source = labchart.open_labchart(content, hints)
    else:
        table = text.from_text(content, hints.decimal)
        source = tables.interpret(table, hints, "Text table", None)
    return replace(source, notes=notes + source.notes)
