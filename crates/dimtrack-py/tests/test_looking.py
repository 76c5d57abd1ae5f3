"""The package against the command."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import dimtrack


@pytest.fixture
def recording(scene, tmp_path):
    np.save(tmp_path / "scene.npy", scene[0])
    return tmp_path / "scene.npy"


def test_tracks_have_the_commands_summary_and_file(command, scene, recording, tmp_path):
    command("track", recording, "-o", "tracks.csv", "--summary", "summary.csv", "--columns", "all")
    tracks = pickle.loads(pickle.dumps(dimtrack.track(scene[0], columns="all")))
    pd.testing.assert_frame_equal(pd.DataFrame(tracks.summary), pd.read_csv(tmp_path / "summary.csv"))
    tracks.save(tmp_path / "own.csv")
    assert (tmp_path / "own.csv").read_text() == (tmp_path / "tracks.csv").read_text()
    np.testing.assert_equal(dict(dimtrack.track(scene[0], tracks.settings)), dict(tracks))


def test_inspect_gives_the_commands_facts(command, scene, expected, recording):
    wanted = json.loads(command("inspect", recording, "--json"))
    assert dimtrack.inspect(recording) == wanted
    facts = dimtrack.inspect(scene[0])
    assert facts["shape"] == [40, 48, 48] and facts["sum"] == scene[0].sum()
    assert dimtrack.Settings(facts["settings"]) == expected.settings


def test_sensitivity_gives_the_commands_shares(command, scene, recording, tmp_path):
    wanted = json.loads(command("sensitivity", recording, "--json"))
    assert dimtrack.sensitivity(scene[0], output=tmp_path / "plot.svg") == wanted
    assert (tmp_path / "plot.svg").read_text().startswith("<svg")


@pytest.mark.parametrize("name", ["out.html", "out.png", "out.gif"])
def test_render_gives_the_commands_file(command, expected, recording, tmp_path, name):
    expected.save(tmp_path / "tracks.csv")
    command("render", recording, "tracks.csv", "-o", name)
    dimtrack.render(recording, pd.DataFrame(expected), tmp_path / f"own-{name}")
    assert (tmp_path / f"own-{name}").read_bytes() == (tmp_path / name).read_bytes()


def test_render_takes_a_generator_and_spares_its_inputs(scene, expected, recording, tmp_path):
    assert dimtrack.render(iter(scene[0]), expected).html == dimtrack.render(scene[0], expected).html
    with pytest.raises(ValueError, match="also an input"):
        dimtrack.render(recording, expected).save(recording)
    with pytest.raises(ValueError, match="the recording has 10 frames"):
        dimtrack.render(scene[0][:10], expected)


def test_progress_is_shown_when_asked_for_and_can_end_the_run(scene, capsys):
    calls = []
    dimtrack.track(scene[0], progress=lambda *call: calls.append(call))
    assert calls[0] == ("tracking", 1, 40) and calls[-1] == ("tracking", 40, 40)
    dimtrack.track(scene[0])
    assert capsys.readouterr().err == ""
    dimtrack.track(scene[0], progress=True)
    assert "tracking" in capsys.readouterr().err
    with pytest.raises(ZeroDivisionError):
        dimtrack.inspect(scene[0], progress=lambda *_: 1 / 0)
