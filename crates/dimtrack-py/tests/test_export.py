"""Exports, as other people's readers see them."""

import xml.etree.ElementTree as ElementTree

import motmetrics
import numpy as np
import pandas as pd
import pytest
import pytrackmate
import tifffile
from stracking.io import read_tracks

import dimtrack

# Track 7 skips a frame, and track 9 has one row.
ROWS = pd.DataFrame(
    [(0, 0, 0, 0), (1, 0, 1.5, 0.25), (1, 7, 30, 10), (2, 0, 3, 0.5), (3, 7, 31, 8.125), (3, 9, 5, 6)],
    columns=["frame", "track", "x", "y"],
).assign(existence=0.75)
BY_TRACK = ROWS.sort_values(["track", "frame"])


@pytest.fixture
def export(command, tmp_path):
    """Exports with the command, after checking that the package writes the same."""
    ROWS.to_csv(tmp_path / "tracks.csv", index=False)

    def run(to, name, **options):
        flags = [f"--{key.replace('_', '-')}={value}" for key, value in options.items()]
        command("export", "tracks.csv", "--to", to, "-o", name, *flags)
        dimtrack.export(ROWS[::-1], to, tmp_path / "package", **options)
        assert (tmp_path / "package").read_bytes() == (tmp_path / name).read_bytes()
        return str(tmp_path / name)

    return run


def test_trackmate(export):
    spots = pytrackmate.trackmate_peak_import(export("trackmate", "out.xml"), get_tracks=True)
    np.testing.assert_array_equal(
        spots[["t_stamp", "t", "x", "y", "q"]], ROWS[["frame", "frame", "x", "y", "existence"]]
    )
    np.testing.assert_array_equal(pd.factorize(spots["label"])[0], pd.factorize(ROWS["track"])[0])


def test_trackmate_takes_the_units_of_its_image(export, tmp_path):
    image = tmp_path / 'cells & "µ".ome.tif'
    metadata = {"axes": "TYX", "PhysicalSizeX": 0.5, "PhysicalSizeY": 0.25, "TimeIncrement": 2.0}
    tifffile.imwrite(image, np.zeros((6, 20, 40), np.uint8), metadata=metadata)
    path = export("trackmate", "out.xml", recording=image)
    spots = pytrackmate.trackmate_peak_import(path)
    np.testing.assert_array_equal(spots[["t", "x", "y"]], ROWS[["frame", "x", "y"]] * [2, 0.5, 0.25])
    root = ElementTree.parse(path)
    assert root.find("Model").attrib == {"spatialunits": "µm", "timeunits": "sec"}
    data = root.find("Settings/ImageData").attrib
    assert [data[key] for key in ("filename", "width", "height", "nframes")] == [image.name, "40", "20", "6"]


def test_the_particle_tracking_challenge(export):
    particle, t, z, y, x = read_tracks(export("isbi", "out.xml")).data.T
    np.testing.assert_array_equal(np.c_[t, x, y], BY_TRACK[["frame", "x", "y"]])
    np.testing.assert_array_equal(particle, pd.factorize(BY_TRACK["track"])[0])
    assert not z.any()


def test_mot_counts_from_one(export):
    # The reader moves boxes back to pixels that count from 0.
    boxes = motmetrics.io.loadtxt(export("mot", "out.txt", psf_sigma=2), fmt="mot15-2D").reset_index()
    np.testing.assert_array_equal(boxes[["FrameId", "Id"]], ROWS[["frame", "track"]] + 1)
    np.testing.assert_allclose(boxes[["X", "Y"]] + 4, ROWS[["x", "y"]])
    assert (boxes[["Width", "Height", "Confidence"]] == [8, 8, 0.75]).all(axis=None)


@pytest.mark.parametrize(
    ("rows", "to", "message"),
    [
        (ROWS, "icy", "`icy`, but must be one of trackmate, isbi, mot"),
        (pd.concat([ROWS, ROWS[:1]]), "isbi", "two rows place track 0 in frame 0"),
        (ROWS.assign(track=ROWS["track"] + 2**40), "trackmate", "numbers end at"),
        (ROWS.assign(x=np.nan), "mot", "x is nan"),
    ],
)
def test_bad_input_spares_the_earlier_output(tmp_path, rows, to, message):
    (tmp_path / "out").write_text("earlier")
    with pytest.raises(ValueError, match=message):
        dimtrack.export(rows, to, tmp_path / "out")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
