import os
import pickle
import signal
import subprocess
import threading

import numpy as np
import pandas as pd
import pytest

import dimtrack


def assert_same(found, wanted):
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(wanted), check_exact=True)


def test_the_objects_are_found(scene, expected):
    assert dimtrack.score(scene[1], expected)["f1"] > 0.95


def test_a_plot_with_one_row_for_each_time_is_tracked():
    time, x = np.mgrid[:150, :120]
    power = 1 + 15 * np.exp(-0.5 * (x - 20 - 0.5 * time) ** 2)
    plot = np.random.default_rng(0).rayleigh(np.sqrt(power))
    tracks = dimtrack.track(plot, axes="tx")
    assert set(tracks["track"]) == {0}
    assert np.abs(tracks["x"] - 20 - 0.5 * tracks["frame"]).mean() < 0.5
    assert_same(dimtrack.track(plot.T, axes="xt"), tracks)


@pytest.mark.skipif("DIMTRACK_COMMAND" not in os.environ, reason="`cargo xtask test` names the command")
@pytest.mark.parametrize("kind", ["camera", "complex"])
def test_the_values_are_the_commands(scene, tmp_path, kind):
    frames = scene[0]
    if kind == "complex":
        frames = dimtrack.simulate("radar", intensity=10, size=48, frames=40, count=3)[0] * np.complex64(
            0.6 + 0.8j
        )
    np.save(tmp_path / "scene.npy", frames)
    command = [os.environ["DIMTRACK_COMMAND"], "track", "scene.npy", "-o", "tracks.csv", "--lag", "5"]
    subprocess.run(command, cwd=tmp_path, check=True)
    written = pd.read_csv(tmp_path / "tracks.csv")
    assert len(written) > 20
    assert_same(dimtrack.track(frames, lag=5), written)
    assert_same(dimtrack.track(tmp_path / "scene.npy", lag=5), written)


def reusing_one_buffer(frames):
    buffer = np.empty(frames[0].shape, np.float32)
    for frame in frames:
        buffer[:] = frame
        yield buffer


@pytest.mark.parametrize(
    ("change", "settings"),
    [
        (lambda frames: frames.astype(">i8"), {}),
        (lambda frames: frames.astype(np.float16), {}),
        (lambda frames: np.asfortranarray(frames, np.float32), {}),
        (lambda frames: frames[:, ::-1].copy()[:, ::-1], {}),
        (lambda frames: frames.transpose(1, 2, 0), {"axes": "yxt"}),
        (lambda frames: np.stack([frames] * 3, axis=-1), {}),
        (lambda frames: np.stack([0 * frames, frames], axis=1), {"axes": "tcyx", "channel": 1}),
        (lambda frames: frames.tolist(), {}),
        (reusing_one_buffer, {}),
        (lambda frames: frames, {"times": np.arange(40).astype("datetime64[s]")}),
    ],
)
def test_any_type_or_layout_gives_the_same_tracks(scene, expected, change, settings):
    assert_same(dimtrack.track(change(scene[0]), **settings), expected)


def test_a_list_of_files_is_a_recording(scene, expected, tmp_path):
    for index, frame in enumerate(scene[0]):
        np.save(tmp_path / f"{index}.npy", frame)
    assert_same(dimtrack.track(tmp_path.glob("*.npy")), expected)


def test_masked_pixels_give_no_tracks(scene, expected):
    mask = np.zeros(scene[0].shape[1:], bool)
    mask[:, 24:] = True
    found = dimtrack.track(scene[0], mask=mask)
    leftmost = [pd.DataFrame(rows).groupby("track")["x"].min().max() for rows in (expected, found)]
    assert leftmost[0] > 26 > leftmost[1]
    assert_same(dimtrack.track(np.ma.array(scene[0], mask=np.broadcast_to(mask, scene[0].shape))), found)


def test_a_tracker_gives_the_same_rows_and_survives_a_bad_frame(scene, expected):
    tracker, pieces = dimtrack.Tracker(), []
    assert tracker.settings is None
    for frame in scene[0]:
        pieces.append(pd.DataFrame(tracker.push(frame)))
        with pytest.raises(ValueError, match="47 × 48"):
            tracker.push(frame[1:])
    assert_same(pd.concat([*pieces, pd.DataFrame(tracker.finish())], ignore_index=True), expected)
    assert_same(dimtrack.track(scene[0], tracker.settings), expected)


@pytest.mark.parametrize(
    ("frames", "settings", "error", "message"),
    [
        ("missing.npy", {}, FileNotFoundError, "missing.npy"),
        (__file__, {}, ValueError, "not NumPy"),
        (np.zeros((5, 5)), {}, ValueError, "2 dimensions"),
        (np.zeros(5), {}, ValueError, "2 dimensions"),
        (np.full((5, 5, 5), "a"), {}, ValueError, "not numeric"),
        ([], {}, ValueError, "no frames"),
        (3, {}, ValueError, "int"),
        ([np.zeros((5, 5)), np.zeros((5, 6))], {}, ValueError, "5 × 6"),
        (np.zeros((5, 5, 5)), {"psf_sigm": 1}, ValueError, "psf_sigma"),
        (np.zeros((5, 5, 5)), {"psf_sigma": float("nan")}, ValueError, "nan"),
        (np.zeros((5, 5, 5)), {"times": [1, 2]}, ValueError, "2 times for 5"),
        (np.zeros((3, 5, 5)), {"times": [1, 3, 2]}, ValueError, "must increase"),
    ],
)
def test_bad_input_names_its_cause(frames, settings, error, message):
    with pytest.raises(error, match=message):
        dimtrack.track(frames, **settings)


def test_an_error_of_the_iterable_reaches_the_caller(scene):
    def failing():
        yield from scene[0][:5]
        raise KeyError("camera")

    with pytest.raises(KeyError, match="camera"):
        dimtrack.track(failing())


def test_finding_nothing_gives_a_warning_and_empty_columns(expected):
    with pytest.warns(dimtrack.TrackingWarning, match="no tracks"):
        found = dimtrack.track(dimtrack.simulate(count=0, size=32, frames=20)[0])
    assert_same(found, pd.DataFrame(expected).iloc[:0])


@pytest.mark.skipif(not hasattr(os, "mkfifo"), reason="needs a named pipe")
def test_other_threads_run_and_ctrl_c_is_answered(scene, tmp_path):
    # The tracker blocks on its times until the pipe is closed, so only a signal can end the call.
    np.save(tmp_path / "scene.npy", scene[0])
    os.mkfifo(tmp_path / "times")
    answered = threading.Event()

    def interrupt():
        with open(tmp_path / "times", "w"):
            os.kill(os.getpid(), signal.SIGINT)
            answered.wait(60)

    thread = threading.Thread(target=interrupt)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    thread.start()
    with pytest.raises(KeyboardInterrupt):
        dimtrack.track(tmp_path / "scene.npy", times=tmp_path / "times")
    assert thread.is_alive()
    answered.set()
    thread.join()
    signal.signal(signal.SIGINT, before)


def test_settings_survive_pickling_and_toml(tmp_path):
    settings = dimtrack.Settings(psf_sigma=np.float32(1.5), lag=4, causal=True, false_tracks=1e-9, var="12")
    assert dict(settings) == {"psf_sigma": 1.5, "lag": 4, "causal": True, "false_tracks": 1e-9, "var": "12"}
    assert pickle.loads(pickle.dumps(settings)) == settings
    (tmp_path / "own.toml").write_text(settings.to_toml(), encoding="utf-8")
    assert dimtrack.Settings.read(tmp_path / "own.toml") == settings
    assert "lag" not in dimtrack.Settings(settings, lag=None)


def test_score_has_the_closed_form():
    truth = {"frame": [0, 0], "track": [0, 1], "x": [0, 100], "y": [0, 0]}
    found = dimtrack.score(truth, pd.DataFrame({"frame": [0], "particle": [7], "x": [3], "y": [4]}), frames=2)
    assert found["ospa"] == pytest.approx(np.sqrt((25 + 400) / 2) / 2)
    with pytest.raises(ValueError, match="frame is -1"):
        dimtrack.score(truth, {**truth, "frame": [0, -1]})


def test_all_columns_come_in_the_units_given():
    frames, truth = dimtrack.simulate(intensity=5, size=48, frames=40, count=2)
    tracks = dimtrack.track(frames, columns="all", x_axis=(-3, 0.5), frame_time=0.1)
    assert list(tracks)[10:18] == ["seen", "width", "time", "x_axis", "y_axis", "mjd", "ra", "dec"]
    assert list(tracks)[18:] == ["length", "angle", "flux", "flux_std", "background"]
    np.testing.assert_allclose(tracks["x_axis"], 0.5 * tracks["x"] - 3, atol=1e-6)
    np.testing.assert_allclose(tracks["time"], 0.1 * tracks["frame"])
    assert np.isnan(tracks["y_axis"]).all()
    assert 0 < dimtrack.score(truth, tracks)["trajectory_gospa"] < 40
