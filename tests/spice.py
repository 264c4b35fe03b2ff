"""ngspice as an independent solver."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np


def ngspice(netlist, time):
    """v(out) of `netlist` at `time`."""
    with tempfile.TemporaryDirectory() as folder:
        circuit, raw = Path(folder, "circuit.cir"), Path(folder, "out.raw")
        circuit.write_text(netlist.replace(".end", ".save v(out)\n.end"))
        run = subprocess.run(
            ["ngspice", "-b", "-r", raw, circuit], capture_output=True, text=True, timeout=120
        )
        assert run.returncode == 0, run.stdout + run.stderr
        data = np.frombuffer(raw.read_bytes().split(b"Binary:\n")[1]).reshape(-1, 2)
    assert data[-1, 0] >= time[-1], run.stdout + run.stderr
    return np.interp(time, data[:, 0], data[:, 1])
