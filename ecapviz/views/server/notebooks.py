"""The notebooks that a user asks to serve: reading them, and their addresses."""

import json
import os
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import quote

from ecapviz.errors import InputError, as_path
from ecapviz.views.kit.visit import cell_name
from ecapviz.views.server.cells import Cell

# The server's own routes, and the two names that a browser takes for folders.
_RESERVED = ("login", "static", "components", "favicon.ico", ".", "..")

File = str | os.PathLike[str]


@dataclass(frozen=True)
class Notebook:
    """``name`` is the file's, without ".ipynb"."""

    name: str
    folder: Path
    cells: tuple[Cell, ...]

    @property
    def route(self) -> str:
        """A pattern for its address, in which a browser may or may not encode an odd character."""
        return "".join(_pattern_for(character) for character in self.name)


def read_notebooks(files: File | Iterable[File]) -> list[Notebook]:
    """Read one file or several, and refuse any that could not have an address of its own."""
    if isinstance(files, str) or not isinstance(files, Iterable):
        files = [files]
    paths: dict[str, Path] = {}
    for file in files:
        path = as_path(file).expanduser()
        if path.suffix.lower() != ".ipynb":
            raise InputError(f"{str(path)!r} is not a notebook: give a file that ends in .ipynb.")
        if path.stem in _RESERVED:
            raise InputError(
                f"{str(path)!r} cannot be served at /{path.stem}, which the server needs for "
                "itself. Rename the notebook."
            )
        if path.stem in paths:
            raise InputError(
                f"{str(paths[path.stem])!r} and {str(path)!r} would both be served at "
                f"/{path.stem}. Rename one of them, or leave it out."
            )
        paths[path.stem] = path
    return [_read(path) for path in paths.values()]


def _read(path: Path) -> Notebook:
    try:
        content = _contents(path)
        language = (
            content.get("metadata", {}).get("kernelspec", {}).get("language", "python").lower()
        )
        cells = tuple(
            Cell(cell["cell_type"], "".join(cell["source"]), cell_name(path.name, number))
            for number, cell in enumerate(content["cells"], start=1)
        )
    except OSError as error:
        raise InputError(f"Cannot read {str(path)!r}: {error.strerror}. Check the path.") from None
    except Exception as error:  # a file of another kind can fail in any way
        raise InputError(
            f"{str(path)!r} is not a notebook, or is damaged. Save it again from Jupyter."
        ) from error
    if not language.startswith("python"):
        raise InputError(f"{str(path)!r} is written in {language!r}; give a notebook in Python.")
    return Notebook(path.stem, path.parent.resolve(), cells)


def _contents(path: Path) -> Any:
    """The notebook in version 4 of its format, which is plain JSON."""
    content = json.loads(path.read_bytes())
    if content["nbformat"] >= 4:
        return content
    import nbformat  # it takes seconds to load, so only a notebook that must be converted waits

    return nbformat.read(path, as_version=4)


def _pattern_for(character: str) -> str:
    if character.isascii() and (character.isalnum() or character in "-_"):
        return character
    if not character.isascii():
        return f"(?i:{quote(os.fsencode(character))})"
    # By its number, since Panel gives brackets a meaning even where they are escaped.
    return rf"(?i:%{ord(character):02X}|\x{ord(character):02X})"
