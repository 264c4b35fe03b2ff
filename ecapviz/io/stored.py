"""Opening the JSON files that ecapviz saves, each of which names its format and its version."""

import json
from os import PathLike
from typing import Any

from ecapviz.errors import InputError, as_path


def parsed(data: bytes | str, kind: str, newest: int, largest: int) -> dict[str, Any]:
    """The other entries of an "ecapviz-``kind``" file, of any version up to the ``newest``."""
    return parsed_with_version(data, kind, newest, largest)[0]


def parsed_with_version(
    data: bytes | str, kind: str, newest: int, largest: int
) -> tuple[dict[str, Any], int]:
    """What `parsed` gives, and the file's version."""
    if len(data) > largest:
        raise InputError(f"This is too large for any {kind} file; choose one that ecapviz saved.")
    try:
        file = json.loads(data.removeprefix("\ufeff") if isinstance(data, str) else data)
    except (ValueError, RecursionError) as error:
        raise InputError(f"This is no {kind} file, as it is not JSON: {error}.") from None
    if not isinstance(file, dict) or file.pop("format", None) != f"ecapviz-{kind}":
        raise InputError(f'This is no {kind} file: it lacks "format": "ecapviz-{kind}".')
    if (version := file.pop("version", None)) not in range(1, newest + 1):
        raise InputError(
            f"This {kind} file has format version {version!r}, and this ecapviz reads up to "
            f"version {newest}; upgrade ecapviz."
        )
    return file, version


def contents(path: str | PathLike[str], kind: str, largest: int) -> bytes:
    """Enough to tell that a file is too large, and no more."""
    try:
        with as_path(path).open("rb") as file:
            return file.read(largest + 1)
    except OSError as error:
        raise InputError(f"Cannot open the {kind} file {str(path)!r}: {error.strerror}.") from None
