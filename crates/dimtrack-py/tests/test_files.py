"""The command on files that only other programs write."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from astropy.io import fits
from astropy.wcs import WCS

import dimtrack

needs_command = pytest.mark.skipif("DIMTRACK_COMMAND" not in os.environ, reason="`cargo xtask test` names it")
needs_ffmpeg = pytest.mark.usefixtures("ffmpeg")


def command(*words, **options):
    return subprocess.run([os.environ["DIMTRACK_COMMAND"], *words], capture_output=True, text=True, **options)


def write_video(frames, path):
    source = ["-f", "rawvideo", "-pix_fmt", "gray", "-s", "48x48", "-i", "-"]
    target = ["-c:v", "ffv1", "-f", "matroska", f"file:{path}"]
    subprocess.run(["ffmpeg", "-v", "error", *source, *target], input=frames.tobytes(), check=True)


@needs_ffmpeg
@pytest.mark.parametrize("name", ["-i.mkv", "concat:%03d.mkv"])
def test_a_lossless_video_gives_the_tracks_of_its_frames_under_any_name(
    tmp_path, monkeypatch, scene, expected, name
):
    write_video(scene[0], tmp_path / name)
    monkeypatch.chdir(tmp_path)
    np.testing.assert_array_equal(dimtrack.track(name)["x"], expected["x"])


@needs_ffmpeg
def test_a_video_keeps_its_own_stamps_and_an_animated_png_its_frames():
    def inspect(name):
        return dimtrack.inspect(Path(__file__).parents[2] / "tbd-io/tests/data/conventions" / name)

    np.testing.assert_allclose(inspect("uneven.mkv")["times"], [0, 0.1, 0.237, 0.3, 0.4], atol=1e-6)
    # Its stamps are whole milliseconds.
    np.testing.assert_allclose(np.diff(inspect("even.mkv")["times"]), 1 / 30, atol=1e-4)
    animated = inspect("animated.png")
    assert animated["shape"] == [5, 6, 7] and animated["sum"] == inspect("even.mkv")["sum"]


@needs_ffmpeg
def test_a_cut_video_and_a_missing_ffmpeg_are_named(tmp_path, monkeypatch, scene):
    path = tmp_path / "cut.mkv"
    write_video(scene[0], path)
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(ValueError, match="truncated"):
        dimtrack.track(path)
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(ValueError, match="install ffmpeg"):
        dimtrack.track(path)


@needs_command
def test_a_night_of_fits_files_gives_times_and_sky_positions(tmp_path, scene):
    sky = {
        "CTYPE1": "RA---TAN",
        "CTYPE2": "DEC--TAN",
        "CRVAL1": 150.0,
        "CRVAL2": 40.0,
        "CRPIX1": 20,
        "CRPIX2": 30,
    }
    sky |= {"CD1_1": -3e-4, "CD2_2": 3e-4, "EXPTIME": 50}
    for number, frame in enumerate(scene[0]):
        fits.writeto(
            tmp_path / f"{number}.fits",
            frame,
            fits.Header({**sky, "DATE-OBS": f"2024-03-01T12:{number:02}:00"}),
        )
    fits.writeto(tmp_path / "dark_0.fits", scene[0][0])
    done = command("track", tmp_path, "--columns", "all", "-o", tmp_path / "tracks.csv", check=True)
    assert "dark_0.fits" in done.stderr
    rows = pd.read_csv(tmp_path / "tracks.csv")
    right = WCS(fits.getheader(tmp_path / "0.fits")).pixel_to_world_values(rows.x, rows.y)
    assert len(rows) > 50
    np.testing.assert_allclose([rows.ra, rows.dec], right, rtol=0, atol=0.001 / 3600)
    np.testing.assert_allclose(rows.mjd, 60370.5 + (60 * rows.frame + 25) / 86400, rtol=0, atol=1e-8)
    np.testing.assert_allclose([rows.time, rows.x_axis], [60 * rows.frame, 1.08 * rows.x], atol=1e-4)


@needs_command
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells the limit")
@pytest.mark.parametrize(("flags", "advice"), [([], "--window"), (["--deep"], "fewer frames")])
def test_a_job_beyond_the_memory_is_refused_with_advice(tmp_path, flags, advice):
    import resource

    np.lib.format.open_memmap(tmp_path / "large.npy", "w+", np.uint8, (64, 2048, 2048))
    done = command(
        "track",
        tmp_path / "large.npy",
        "--threads=1",
        *flags,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30)),
    )
    assert done.returncode == 1 and "GiB" in done.stderr and advice in done.stderr
