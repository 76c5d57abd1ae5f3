"""Large frames in tiles: here, by the command, and on a real cluster of worker processes."""

import os
import signal

import dask.array
import numpy as np
import pandas as pd
import pytest
from dask.distributed import Client, LocalCluster

import dimtrack

# Frames of 320 × 320 then have four tiles, with seams at 159.5.
TILE = 192


@pytest.fixture(scope="module")
def wide():
    """A simulated scene with three more objects: across a seam, through the corner, and along a seam."""
    frames, truth = dimtrack.simulate(intensity=2.5, size=320, frames=80, count=40, seed=3)
    t = np.arange(80)
    paths = [(100 + 1.5 * t, 20 + 0.1 * t), (120 + t, 120 + t), (159.5 + np.sin(t / 9), 310 - 0.6 * t)]
    y, x = np.mgrid[:320, :320]
    tables = [pd.DataFrame(truth)]
    for number, (across, down) in enumerate(paths, 1000):
        frames += 3 * np.exp(-((x - across[:, None, None]) ** 2 + (y - down[:, None, None]) ** 2) / 3.38)
        tables.append(pd.DataFrame({"frame": t, "track": number, "x": across, "y": down}))
    return frames, pd.concat(tables)


@pytest.fixture(scope="module")
def serial(wide):
    return dimtrack.track(wide[0], tile=TILE, columns="all", pixel_size=2)


@pytest.fixture(scope="module")
def client():
    cluster = LocalCluster(n_workers=3, threads_per_worker=1, host="127.0.0.1", dashboard_address=None)
    with cluster, Client(cluster) as client:
        yield client


def assert_same(found, wanted):
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(wanted), check_exact=True)


def test_tiles_are_as_good_as_the_whole_and_keep_one_track_across_seams(wide, serial):
    frames, truth = wide
    assert dimtrack.score(truth, serial)["f1"] > dimtrack.score(truth, dimtrack.track(frames))["f1"] - 0.01
    rows = pd.DataFrame(serial)
    np.testing.assert_allclose(rows["x_axis"], 2 * rows["x"])
    for number in (1000, 1001, 1002):
        pairs = truth[truth["track"] == number].merge(rows, on="frame", suffixes=("_true", ""))
        near = pairs[np.hypot(pairs["x"] - pairs["x_true"], pairs["y"] - pairs["y_true"]) < 1.5]
        track = near["track"].mode()[0]
        assert (near["track"] == track).sum() >= 76 and len(near) <= 84
        assert serial.summary["first_frame"][track] <= 1 and serial.summary["last_frame"][track] == 79


def test_the_command_gives_the_same_from_files_that_can_seek_and_that_cannot(command, wide, serial, tmp_path):
    np.save(tmp_path / "wide.npy", wide[0])
    np.savez(tmp_path / "wide.npz", wide[0])
    serial.save(tmp_path / "wanted.csv")
    flags = ["--tile", TILE, "--columns", "all", "--pixel-size", 2]
    assert (
        command("track", "wide.npy", *flags, "--summary", "summary.csv")
        == (tmp_path / "wanted.csv").read_text()
    )
    summary = pd.read_csv(tmp_path / "summary.csv")
    pd.testing.assert_frame_equal(summary, pd.DataFrame(serial.summary), atol=2e-4)
    (tmp_path / "own.toml").write_text(command("inspect", "wide.npz", *flags, "--print-config"))
    assert command("track", "wide.npz", "--config", "own.toml") == (tmp_path / "wanted.csv").read_text()


@pytest.mark.parametrize("kind", ["lazy", "persisted", "numpy"])
def test_a_cluster_gives_the_serial_result(client, wide, serial, kind):
    stack = dask.array.from_array(np.moveaxis(wide[0], 0, 2), chunks=(128, 128, 16))
    stack = {"lazy": lambda: stack, "persisted": stack.persist, "numpy": stack.compute}[kind]()
    found = dimtrack.track(stack, client=client, axes="yxt", tile=TILE, columns="all", pixel_size=2)
    assert_same(found, serial)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no SIGKILL")
def test_a_lost_worker_changes_nothing(client, wide, serial):
    killed = []

    def kill_a_busy_worker(stage, done, total):
        if stage == "tracking tiles" and not killed:
            busy = next(worker for worker, tasks in client.processing().items() if tasks)
            killed.append(client.run(os.getpid, workers=[busy])[busy])
            os.kill(killed[0], signal.SIGKILL)

    stack = dask.array.from_array(wide[0], chunks=(10, -1, -1))
    found = dimtrack.track(stack, serial.settings, client=client, progress=kill_a_busy_worker)
    assert killed
    assert_same(found, serial)


def test_a_mask_is_cut_with_the_frames(wide, tmp_path):
    mask = np.zeros((320, 320), np.uint8)
    mask[:, 200:] = 1
    np.save(tmp_path / "mask.npy", mask)
    np.save(tmp_path / "wide.npy", wide[0][:40])
    found = dimtrack.track(wide[0][:40], tile=TILE, mask=tmp_path / "mask.npy")
    assert 190 < found["x"].max() < 215
    assert_same(dimtrack.track(tmp_path / "wide.npy", tile=TILE, mask=mask), found)


def test_what_cannot_be_tiled_is_refused(client, wide):
    with pytest.raises(ValueError, match="with a client it must be an array"):
        dimtrack.track("wide.npy", client=client)
    with pytest.raises(ValueError, match="can be read again"):
        dimtrack.track(iter(wide[0]), tile=TILE)
