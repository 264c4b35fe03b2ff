"""Memory and time to average one channel of a long, 32-channel, 20 kS/s Intan file."""

import json
import runpy
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

FILES = runpy.run_path(str(Path(__file__).parents[1] / "tests/io/instrument_files.py"))
CHANNELS, STRETCH = 32, 80_000  # 4 s, a whole number of blocks
ONSETS = range(500, STRETCH, 1000)  # 20 pulses a second

# VmHWM counts mapped pages too and, unlike ru_maxrss, is not inherited from the parent process.
READ = """
import json, pathlib, re, resource, sys, time
import neo.rawio
from ecapviz.io import read

seconds = []
for _ in range(3):
    start = time.process_time()
    (recording,) = read(sys.argv[1], channel=5, trigger="DIGITAL-IN-03")
    seconds.append(time.process_time() - start)
    sweeps, peak = len(recording.sweeps["signal"]), recording.frames["signal"].max()
    del recording
if sys.platform == "linux":
    memory = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
else:
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(json.dumps([min(seconds), memory / 1e6, sweeps, peak]))
"""


def measure(minutes: int) -> tuple[float, float, float]:
    """The processor time in s, the peak memory in MB and the file's size in MB."""
    signal, monitor = FILES["train"](ONSETS, STRETCH)
    counts = signal + np.random.default_rng(0).integers(-20, 21, (CHANNELS, STRETCH))
    stretches = minutes * 60 * FILES["RATE"] // STRETCH
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.rhd"
        with path.open("wb") as file:
            file.write(FILES["intan_header"]("rhd", CHANNELS))
            for at in range(stretches):
                stamps = np.arange(STRETCH) + at * STRETCH
                file.write(FILES["intan_blocks"](counts, 8 * (monitor != 0), stamps))
        size = path.stat().st_size / 1e6
        output = subprocess.check_output([sys.executable, "-c", READ, str(path)])
    seconds, memory, sweeps, peak = json.loads(output)
    if sweeps != stretches * len(ONSETS) or abs(peak / (900 * 0.195e-6) - 1) > 0.01:
        raise RuntimeError(f"The file was misread: {sweeps} sweeps with a peak of {peak} V.")
    return seconds, memory, size


def run() -> list[tuple[str, str, str, str, bool]]:
    """Rows of what is measured, our figure, the baseline, the target and whether it holds."""
    short, _, _ = measure(1)
    long, memory, size = measure(10)
    return [
        (
            "Peak memory, one channel of a 10-minute, 32-channel Intan file",
            f"{memory:.0f} MB",
            f"{size:.0f} MB (the file)",
            "under 500 MB",
            memory < 500,
        ),
        (
            "Time for that file, against a 1-minute one",
            f"{long:.2f} s, {long / short:.1f} times",
            f"{short:.2f} s",
            "about 10 times (under 15)",
            long / short < 15,
        ),
    ]
