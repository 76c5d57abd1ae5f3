import csv
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import dimtrack

COMMAND = Path(sys.executable).with_name("dimtrack")


def index(folder):
    with open(folder / "index.csv", newline="") as file:
        return list(csv.DictReader(file))


def save(path, seed=1):
    path.parent.mkdir(exist_ok=True)
    np.save(path, dimtrack.simulate(intensity=5, size=40, frames=24, count=2, seed=seed)[0])
    return path


def test_each_result_is_that_of_track_and_a_broken_file_stops_no_other(tmp_path, command):
    inputs = ["a/cell.npy", "b/cell.npy", "=1+1.npy", "index.npy"]
    for seed, name in enumerate(inputs):
        save(tmp_path / name, seed)
    (tmp_path / "-2.npy").write_bytes(b"broken")
    words = [COMMAND, "batch", "-o", "out", "--columns", "all", "--", "-2.npy", *inputs]
    done = subprocess.run(words, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "-2.npy" in done.stderr
    broken, *lines = index(tmp_path / "out")
    assert broken["status"] == "failed" and "truncated" in broken["error"]
    assert len({line["output"] for line in lines}) == 4
    for line in (broken, *lines):
        assert not any(cell.startswith(("=", "+", "-", "@")) for cell in line.values())
    for line in lines:
        tracks = command("track", line["input"], "--columns", "all", "--summary", "summary.csv")
        output = tmp_path / "out" / line["output"]
        assert output.read_text() == tracks and int(line["rows"]) == tracks.count("\n") - 1
        assert output.with_suffix(".summary.csv").read_text() == (tmp_path / "summary.csv").read_text()
        assert (line["frames"], line["tracks"]) == ("24", "2")


def test_only_what_has_changed_is_tracked_again(tmp_path):
    inputs = [save(tmp_path / f"{name}.npy") for name in "abc"]
    out = tmp_path / "out"

    def tracked(inputs, **settings):
        for path in out.glob("?.csv"):
            os.utime(path, (0, 0))
        assert all(entry["status"] == "ok" for entry in dimtrack.batch(inputs, out, **settings))
        return "".join(sorted(path.stem for path in out.glob("?.csv") if path.stat().st_mtime))

    assert tracked(inputs) == "abc"
    assert tracked(inputs, threads=1) == ""
    save(inputs[1], seed=2)
    (out / "c.summary.csv").unlink()
    assert tracked(inputs) == "bc"
    assert tracked(inputs[:1], seed=5) == "a"
    # Another recording of an earlier one's name leaves that one's result alone.
    assert tracked([save(tmp_path / "later" / "b.npy")]) == ""
    assert len(index(out)) == 4 and (out / "later_b.csv").exists()


def test_an_interrupted_batch_goes_on_where_it_stopped(tmp_path):
    words = [COMMAND, "batch", *(save(tmp_path / f"{n}.npy", n) for n in range(30)), "-o", tmp_path / "out"]
    with subprocess.Popen([*words, "--threads", "1"], stderr=subprocess.PIPE, text=True) as first:
        assert first.stderr.readline().startswith("[1/30]")
        first.send_signal(signal.SIGINT)
        assert first.wait() == 130
    finished = len(index(tmp_path / "out"))
    second = subprocess.run(words, capture_output=True, text=True, check=True)
    assert 0 < finished < 30 and f"{30 - finished} tracked, {finished} kept" in second.stderr
    assert [line["status"] for line in index(tmp_path / "out")] == ["ok"] * 30


def test_someone_elses_index_is_not_overwritten(tmp_path):
    (tmp_path / "index.csv").write_text("sample,dose\n")
    with pytest.raises(ValueError, match="not the index of a batch"):
        dimtrack.batch([save(tmp_path / "a.npy")], tmp_path)
    assert (tmp_path / "index.csv").read_text() == "sample,dose\n"
