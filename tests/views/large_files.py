"""An upload and a download of over 100 MB each, checked sample by sample."""

import numpy as np
import pandas as pd
from serving import downloaded


def assert_large_files_go_both_ways(page, folder):
    """Eight sweeps of 1.65 million samples go up; their mean comes down, a row for each sample."""
    sweeps = np.random.default_rng(0).normal(0, 1e-5, (8, 1_650_000))
    np.savez(folder / "large.npz", sweeps=sweeps, unit="V", rate=2e6, start=-1e-3)
    assert (folder / "large.npz").stat().st_size > 100e6
    page.wait_for_function("window.Bokeh?.documents[0]?.is_idle")
    page.locator("input[type=file]").set_input_files(folder / "large.npz")
    page.get_by_text("large.npz: a response in 0 of 1").wait_for(timeout=180_000)
    path = downloaded(page, "Traces")
    assert path.stat().st_size > 100e6
    traces = pd.read_csv(path)
    assert np.allclose(
        traces["ecap_V"] + traces["artifact_V"], sweeps.mean(axis=0), rtol=0, atol=1e-14
    )
    assert page.locator("#connection-lost").count() == 0
    (folder / "large.npz").unlink()
