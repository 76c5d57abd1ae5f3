import os
import re
import runpy
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster

import dimtrack

PACKAGE = Path(__file__).parents[1]


def run_examples(page):
    """All but napari's, which needs a screen."""
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    assert blocks
    names = {}
    exec("\n".join(block for block in blocks if "napari" not in block), names)
    return names


def test_the_readme_runs():
    assert len(run_examples(PACKAGE / "README.md")["tracks"]["x"]) > 100


def test_the_manual_hands_over_to_trackpy(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    names = run_examples(PACKAGE.parents[1] / "docs" / "python.md")
    # The simulated objects step by 0.7 along each axis, and D is half the square of that.
    assert names["diffusion"] == pytest.approx(0.7**2 / 2, rel=0.25)


def test_the_tutorial_runs_in_python(monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    np.save("recording.npy", dimtrack.simulate()[0])
    run_examples(PACKAGE.parents[1] / "docs" / "tutorial.md")
    assert {"report.html", "tracks.csv", "tracks.xml"} < set(os.listdir())


@pytest.mark.skipif("DIMTRACK_COMMAND" not in os.environ, reason="`cargo xtask test` names the command")
@pytest.mark.parametrize(("page", "recording"), [("tutorial.md", "recording"), ("radar.md", "map")])
def test_the_commands_of_a_page_run(tmp_path, page, recording):
    text = (PACKAGE.parents[1] / "docs" / page).read_text(encoding="utf-8")
    program = f'"{os.environ["DIMTRACK_COMMAND"]}"'
    for line in "".join(re.findall(r"```sh\n(.*?)```", text, re.DOTALL)).splitlines():
        subprocess.run(line.replace("dimtrack", program, 1), shell=True, cwd=tmp_path, check=True)
    assert dimtrack.score(tmp_path / f"{recording}.truth.csv", tmp_path / "tracks.csv")["f1"] > 0.95


def test_worker_processes_give_the_serial_result(tmp_path):
    paths, settings = [str(tmp_path / f"{seed}.npy") for seed in range(3)], dimtrack.Settings(lag=8)
    for seed, path in enumerate(paths):
        np.save(path, dimtrack.simulate(intensity=4, size=48, frames=40, count=3, seed=seed)[0])
    track_all = runpy.run_path(str(PACKAGE / "examples" / "many_recordings.py"))["track_all"]
    cluster = LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        found = track_all(client, paths, settings)
    for path in paths:
        serial = pd.DataFrame(dimtrack.track(path, settings))
        pd.testing.assert_frame_equal(found.loc[path].reset_index(drop=True), serial, check_exact=True)
