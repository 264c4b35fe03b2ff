"""Printing: results to standard output, progress and complaints to standard error."""

import json
import math
import re
import sys
from typing import Any

import pandas as pd

from ecapviz.cli.arguments import flag
from ecapviz.errors import InputError
from ecapviz.studies.progress import progress_bar as progress_bar


def say(text: str) -> None:
    """A file's own text must not reach the terminal as control codes."""
    print(_printable(text), flush=True)


def complain(error: InputError, about: str = "") -> None:
    cure = f" Use {flag(error.option)}." if error.option else ""
    line = " ".join(f"{about and about + ': '}{error}{cure}".split())
    remark(f"ecapviz: {line}")


def remark(text: str) -> None:
    print(_printable(text), file=sys.stderr)


def show_table(table: pd.DataFrame) -> None:
    say(table.to_string(index=False, na_rep="", float_format="{:.4g}".format))


def show_json(value: Any) -> None:
    print(json.dumps(_plain(value), indent=1, allow_nan=False))


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text)


def _plain(value: Any) -> Any:
    """JSON has no NaN."""
    if isinstance(value, pd.DataFrame):
        value = value.to_dict("records")
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    missing = value is pd.NA or (isinstance(value, float) and not math.isfinite(value))
    return None if missing else value
