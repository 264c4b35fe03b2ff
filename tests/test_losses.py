"""A run that ends early keeps what is done, and says how much is missing and why."""

import json
import os
import re
import signal
import subprocess
import time
from functools import partial
from threading import Event

import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster
from serving import ECAPVIZ, until

import ecapviz as ev
from ecapviz.cli import main
from ecapviz.studies import cluster, workers
from ecapviz.studies.parallel import Unfinished

LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}


def test_ctrl_c_returns_the_finished_points_with_a_warning():
    def interrupt(done, total):
        if done == 2:
            raise KeyboardInterrupt

    grid = {"amplifier.mismatch": [0, 0.5, 0.7, 0.9, 1]}
    with pytest.warns(Unfinished, match="3 of 5 points are missing: Ctrl-C"):
        table = ev.sweep(ev.preset(), grid, workers=1, progress=interrupt)
    assert table["amplifier.mismatch"].tolist() == [0, 0.5]


def test_ctrl_c_keeps_the_files_that_were_cleaned(tmp_path, monkeypatch, capsys):
    def read(names):
        if names == ["b"]:
            raise KeyboardInterrupt
        return [ev.simulate(ev.preset())]

    monkeypatch.setattr(ev, "read", read)
    assert main(["clean", "a", "b", "c", "--json"]) == 130
    out, err = capsys.readouterr()
    assert [row["file"] for row in json.loads(out)] == ["a"]
    assert "2 of 3 files are missing" in err


def disturbed(tmp_path, disturb, *flags, points=400):
    """Status and last words of a sweep that is disturbed once its progress shows."""
    axis = f"amplifier.mismatch=0:1:{points}"
    with (tmp_path / "err").open("w+") as err:
        command = [*ECAPVIZ, "sweep", axis, "--json", "--out", tmp_path / "out.csv", *flags]
        # A job in a shell's background inherits deafness to Ctrl-C.
        listen = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
        process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=err, start_new_session=True, preexec_fn=listen
        )
        try:
            until(lambda: re.search(rf"\d\d/{points}", (tmp_path / "err").read_text()), 90)
            disturb(process)
            rows = json.loads(process.communicate(timeout=120)[0])
        finally:
            process.kill()
    words = (tmp_path / "err").read_text()
    assert "Traceback" not in words
    missing, cause = re.search(rf"(\d+) of {points} points \w+ missing: (.*)\n$", words).groups()
    assert len(rows) == len(pd.read_csv(tmp_path / "out.csv")) == points - int(missing) >= 10
    assert not any(row["error"] for row in rows)
    return process.returncode, int(missing), cause


@pytest.mark.slow
def test_ctrl_c_in_a_terminal(tmp_path):
    status, _, cause = disturbed(tmp_path, lambda p: os.killpg(p.pid, signal.SIGINT), "--workers=2")
    assert (status, cause) == (130, "Ctrl-C stopped the run.")


@pytest.mark.slow
def test_a_killed_worker_costs_one_point(tmp_path):
    def kill(process):
        children = psutil.Process(process.pid).children()
        worker = next(c for c in children if "popen_loky" in " ".join(c.cmdline()))
        worker.suspend()  # so that it is sure to have been given a point
        time.sleep(0.5)
        worker.kill()

    assert disturbed(tmp_path, kill, "--workers=2", points=80) == (1, 1, f"{workers.KILLED}.")


@pytest.mark.slow
def test_a_closed_scheduler(tmp_path):
    with LocalCluster(n_workers=1, **LOCAL) as dask:
        flag = f"--scheduler={dask.scheduler_address}"
        status, _, cause = disturbed(tmp_path, lambda _: dask.close(), flag, points=2000)
    assert (status, cause) == (1, "the Dask scheduler has closed or cannot be reached.")


@pytest.mark.slow
def test_a_cluster_without_workers_is_reported(monkeypatch):
    monkeypatch.setattr(cluster, "_PATIENCE", 1)
    with (
        LocalCluster(n_workers=0, **LOCAL) as dask,
        Client(dask) as client,
        pytest.warns(Unfinished, match="2 of 2 points are missing: .* has no workers"),
    ):
        assert ev.sweep(ev.preset(), {"amplifier.mismatch": [0, 1]}, client=client).empty


@pytest.mark.slow
def test_one_visitor_cannot_hold_the_whole_pool_or_keep_it_after_leaving():
    pool, left = workers.Pool(2), Event()
    greedy, other = workers.Share(pool), workers.Share(pool)
    try:
        pool.submit(Event(), int).result(60)  # a worker that is still loading is spared far longer
        endless = [greedy.submit(left, partial(time.sleep, 600)) for _ in range(4)]
        assert other.submit(Event(), partial(abs, -1)).result(60) == 1
        left.set()
        assert all(isinstance(future.exception(60), workers.Lost) for future in endless)
    finally:
        pool.close()


@pytest.mark.slow
@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="this system has no /dev/full")
@pytest.mark.parametrize("words", [["simulate"], ["advise", "--preset=bath-b"]])
def test_a_full_disk_gives_one_line(words):
    with open("/dev/full", "w") as full:
        done = subprocess.run([*ECAPVIZ, *words], stdout=full, stderr=subprocess.PIPE, text=True)
    assert done.returncode == 1
    assert done.stderr == "ecapviz: No space left on device; the output is not complete.\n"
