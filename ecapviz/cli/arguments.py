"""Every command and flag."""

import argparse
import re
from typing import Any, NoReturn

from ecapviz.cancellers.table import METHODS
from ecapviz.errors import InputError
from ecapviz.io.analyses import PANELS
from ecapviz.models.presets import PRESETS
from ecapviz.version import __version__

READING = {
    "variable": "sheet, or variable in a MATLAB or NumPy file",
    "channel": "name, or number from 0; A,B,... or 'all' for contacts at --distances",
    "trigger": "a channel, 'artifact' or 'none'",
    "times": "stimulus times in s: T1,T2,...",
    "span": "what to keep around each stimulus, in s: FROM,TO",
    "sweep_length": "in s, of sweeps that were saved end to end as one trace",
    "onset": "where the stimulus is in sweeps that are already cut, in s",
    "levels": "one per file, per sweep, or per equal block of sweeps: L1,L2,...",
    "level_unit": "such as uA",
    "off_nerve": "the channel that serves as the off-nerve frame",
    "rate": "samples a second, if the file does not say",
    "unit": "of the values, if the file does not say",
    "time_unit": "if the file does not say",
    "rails": "volts from which a sample counts as clipped",
    "decimal": "the decimal mark of a text file",
    "encoding": "of a text file",
}


def numbers(text: str) -> list[float]:
    return [float(word) for word in text.replace("−", "-").split(",")]


def spans(text: str) -> list[list[float]]:
    ends = numbers(text)
    return [ends[i : i + 2] for i in range(0, len(ends), 2)]


def wave(text: str) -> tuple[str, list[float]]:
    name, _, ends = text.rpartition("=")
    return name.strip(), numbers(ends)


def time_or_auto(text: str) -> float | str:
    return text if text == "auto" else float(text)


CLEANING: dict[str, tuple[Any, str]] = {
    "method": (str, f"by default joint, or forward-masking; one of {', '.join(METHODS)}"),
    "stimulus": (time_or_auto, "its time in s, or 'auto'; windows and latencies count from it"),
    "spike_end": (float, "when the pulse and its spike are over, in s; it counts as a window does"),
    "window": (numbers, "where the response may lie, in s: FROM,TO"),
    "n1_window": (numbers, "where the first peak may lie"),
    "p2_window": (numbers, "where the second peak may lie"),
    "polarity": (int, "-1 if N1 is a trough, 1 if a peak; by default found from the data"),
    "fit": (spans, "where the artifact is fitted, in s: FROM,TO[,FROM,TO]"),
    "baseline": (None, "subtract the level before the stimulus"),
    "high_pass": (numbers, "the filter that the recording has passed: HZ,ORDER"),
    "notch": (float, "mains frequency to remove, in Hz"),
    "inverse_filter": (float, "time constant of a high-pass to undo, in s"),
    "distances": (numbers, "of each contact or labelled series, in m, for the conduction velocity"),
    "alpha": (float, "fix this weight"),
    "beta": (float, "fix this weight"),
    "order": (int, "K of off-nerve, 0 to 10"),
    "interval": (float, "between the pulses of double-stimulus, in s"),
    "model": (str, "of exponential: auto, single, line or double"),
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        super().__init__(allow_abbrev=False, **options)
        self._negative_number_matcher = re.compile(r"-[\d.]")  # so that -5e-3,0.02 is a value

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}; see `{self.prog} --help`.")


def parser() -> argparse.ArgumentParser:
    about = "Simulate the stimulus artifact and cancel it. Values are in SI units (s, V, A, m)."
    top = _Parser(prog="ecapviz", description=about)
    top.add_argument("--version", action="version", version=__version__)
    commands = top.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, text: str, setup: bool = False, json: bool = True) -> Any:
        sub = commands.add_parser(name, help=text, description=f"{text}. Values are in SI units.")
        add = sub.add_argument
        if json:
            add("--json", action="store_true", help="print JSON, in SI units")
        if setup:
            start = sub.add_mutually_exclusive_group().add_argument
            start("--preset", default="nerve", help=f"one of {', '.join(PRESETS)}")
            start("--setup", metavar="FILE", help="a saved setup")
            add(
                "--set", action="append", default=[], metavar="KEY=VALUE", help="see `ecapviz keys`"
            )
            add("--save-setup", metavar="FILE", help="save the setup")
            add("--seed", type=int, default=0, help="which noise")
        return sub

    def reading(sub: Any) -> Any:
        add = sub.add_argument_group("reading").add_argument
        for name, text in READING.items():
            add(flag(name), help=text)
        text = "neither align sweeps, nor drop those that are wild, short or without a stimulus"
        add("--keep-sweeps", action="store_true", default=None, help=text)
        return add

    add = command("serve", "Serve the pages", json=False).add_argument
    add(
        "notebooks",
        nargs="*",
        default=[],
        metavar="NOTEBOOK",
        help="your own: mine.ipynb is served at /mine",
    )
    add("--port", type=int, default=5006)
    add("--no-browser", action="store_true")
    add("--host", default="127.0.0.1", help="off loopback, set ECAPVIZ_PASSWORD or pass --public")
    add("--origin", action="append", default=[], help="the address that visitors type")
    add("--prefix", default="", help="the path under which the pages are served")
    add("--processes", type=int, default=1, help="one per core suits a class")
    add("--public", action="store_true", help="let anyone in, without a password")

    add = command("simulate", "Simulate a recording, as CSV", setup=True).add_argument
    add("--out", metavar="FILE", help="by default the CSV is printed")
    add("--frames", help="such as ac,ca,blank; by default those of the preset")
    add("--levels", help="a level series, in A: L1,L2,... or FROM:TO:COUNT")
    add("--netlist", metavar="FILE", help="also write the circuit for ngspice")

    sub = command("clean", "Cancel the artifact in recordings, and measure the response")
    sub.add_argument("files", nargs="+", metavar="FILE")
    add = sub.add_argument
    add("--out", metavar="FOLDER", help="for traces, measurements, figure and report")
    add("--figure", choices=("png", "svg", "pdf"), default="png")
    add("--panels", help=f"of the figure, among {','.join(PANELS)}")
    add("--width", type=float, help="of the figure, in mm: 85 is one column, 175 two")
    add("--row", type=int, help="of the table, from 1, whose traces the figure shows")
    add("--analysis", metavar="FILE", help="a saved analysis; other flags override it")
    add("--save-analysis", metavar="FILE", help="save every choice that was made")
    reading(sub)(
        "--series",
        action="store_true",
        help="the files are one series; levels may be in their names",
    )
    add = sub.add_argument_group("cleaning").add_argument
    for name, (kind, text) in CLEANING.items():
        how = {"type": kind} if kind else {"action": "store_true", "default": None}
        add(flag(name), help=text, **how)
    text = "a named window, in s, in place of --window; repeat it for several"
    add("--wave", type=wave, action="append", metavar="NAME=FROM,TO", help=text)

    sub = command("compare", "Score every method on a setup, or on your own rig", setup=True)
    reading(sub)
    add = sub.add_argument
    add("file", nargs="?", metavar="FILE", help="a recording with no response, or silent levels")
    add("--window", type=numbers, help="where responses are added to FILE, in s: FROM,TO")
    add("--amplitude", type=float, help="their peak-to-peak, in V")
    add("--methods", help="M1,M2,...; by default all")
    add("--trials", type=int, default=10)
    add("--workers", type=int, help="by default one per core")
    add("--out", metavar="FILE", help="also write CSV")

    add = command("advise", "Rank the changes that would improve a setup", setup=True).add_argument
    add("--method", help="by default the preset's")

    add = command("sweep", "Run one method over a grid or a cohort", setup=True).add_argument
    text = "V1,V2,... or FROM:TO:COUNT[:log]; KEY may also be alpha, beta, method or seed"
    add("axes", nargs="+", metavar="KEY=VALUES", help=text)
    add(
        "--no-detect", action="store_true", help="leave out detection, which takes most of the time"
    )
    add("--method", help="by default the preset's")
    add("--cohort", type=int, metavar="N", help="N random points within each key's values")
    add("--workers", type=int, help="by default one per core")
    add("--scheduler", metavar="ADDRESS", help="of a Dask cluster")
    add("--out", metavar="FILE", help="also write CSV")

    add = command("reproduce", "Check the three papers' claims").add_argument
    add("--out", metavar="FOLDER", help="also write the figures")

    command("keys", "List the parameters of a setup", setup=True)
    add = command("lessons", "Copy the lessons to a folder", json=False).add_argument
    add("folder", nargs="?", default="ecapviz-lessons")
    return top


def flag(option: str) -> str:
    return f"--{option.replace('_', '-')}"
