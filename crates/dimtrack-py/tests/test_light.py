"""Photometry against SEP, other channels, parts of a recording, and exports of links and sky positions."""

import xml.etree.ElementTree as ET
from importlib.resources import files

import geff
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import sep
import tifffile
from astropy.io import fits
from astropy.time import Time, TimeDelta
from geff.validate.data import ValidationConfig
from lxml import etree

import dimtrack

Y, X = np.mgrid[:64, :72]
OBSERVATORY = {
    "station": "695",
    "submitter": "Name <&> Ü",
    "measurers": ["First", "Second"],
    "telescope": "reflector",
    "aperture": 0.6,
    "detector": "CCD",
    "mode": "CCD",
    "catalog": "Gaia3",
}


def spots(peaks, seed=0):
    """Two spots that glide over a slope, under a noise of 10."""
    time = np.arange(48)[:, None, None]
    lanes = zip(peaks, (18, 44), strict=True)
    light = sum(peak * np.exp(-((X - 15 - 0.8 * time) ** 2 + (Y - y) ** 2) / 4.5) for peak, y in lanes)
    return (light + 900 + 3 * X + Y + np.random.default_rng(seed).normal(0, 10, light.shape)).astype("f4")


def test_flux_agrees_with_seps_apertures():
    frames = spots([50, 300])
    rows = pd.DataFrame(dimtrack.track(frames, columns="all"))
    rows["aperture"] = [
        sep.sum_circle(frames[row.frame], [row.x], [row.y], 6.0, bkgann=(7.0, 11.0))[0][0]
        for row in rows.itertuples()
    ]
    means = rows.groupby("track")[["flux", "aperture"]].mean()
    assert len(means) == 2
    np.testing.assert_allclose(means.flux, means.aperture, rtol=0.05)


def test_channels_and_parts_are_the_same_from_an_array_and_from_files(tmp_path, command):
    both = np.stack([spots([80, 80]), spots([0, 160], seed=1)], axis=1)
    tifffile.imwrite(tmp_path / "a.tif", both, imagej=True, metadata={"axes": "TCYX"})
    part = {"frame_range": slice(-40, None, 2), "region": (8, 4, 60, 56)}
    tracks = dimtrack.track(both, axes="tcyx", channel=0, measure_channels=[1], **part)
    rows = pd.DataFrame(tracks)
    assert sorted(set(rows.frame)) == list(range(8, 48, 2)) and rows.columns[-1] == "flux_c1"
    ratios = rows.groupby(rows.y.round(-1)).apply(lambda own: own.flux_c1.mean() / own.flux.mean())
    np.testing.assert_allclose(ratios, [0, 2], atol=0.1)
    tracks.save(tmp_path / "python.csv")
    flags = ["--channel", 0, "--frame-range", "-40::2", "--region", "8,4,60,56", "--measure-channels", 1]
    assert command("track", "a.tif", *flags) == (tmp_path / "python.csv").read_text()
    (tmp_path / "a.toml").write_text(command("inspect", "a.tif", *flags, "--print-config"))
    assert command("track", "a.tif", "--config", "a.toml") == (tmp_path / "python.csv").read_text()
    command("render", "a.tif", "python.csv", "--config", "a.toml", "-o", "a.html")
    with pytest.raises(ValueError, match="has 2, but the channels are numbered 0 to 1"):
        dimtrack.track(tmp_path / "a.tif", channel=0, measure_channels=2)


@pytest.fixture
def family(tmp_path):
    """Track 1 splits from 0 in frame 3, and joins 2 in frame 6. Track 3 keeps to itself."""
    spans = {0: range(8), 1: range(3, 6), 2: range(8), 3: range(2)}
    rows = [(frame, track, frame + 0.5, 5.0 * track) for track, span in spans.items() for frame in span]
    table = pd.DataFrame(rows, columns=["frame", "track", "x", "y"])
    table["flux"] = table.x.where(table.track > 0)
    table.to_csv(tmp_path / "tracks.csv", index=False)
    (tmp_path / "summary.csv").write_text("track,parent,merged_into\n0,,\n1,0,2\n2,,\n3,,\n")
    steps = {((frame, track), (frame + 1, track)) for track, span in spans.items() for frame in span[:-1]}
    return steps | {((2, 0), (3, 1)), ((5, 1), (6, 2))}


def test_geff_is_valid_and_has_the_lineage(tmp_path, command, family):
    for _ in range(2):
        command("export", "tracks.csv", "--to", "geff", "--summary", "summary.csv", "-o", "a.geff")
    checks = ValidationConfig(graph=True, sphere=True, lineage=True, tracklet=True)
    graph, _ = geff.read(tmp_path / "a.geff", data_validation=checks)
    names = {node: (own["t"], own["track"]) for node, own in graph.nodes(data=True)}
    assert set(nx.relabel_nodes(graph, names).edges) == family
    for own in graph.nodes.values():
        assert (own["x"], own["y"]) == (own["t"] + 0.5, 5 * own["track"])
        assert own.get("flux") == (own["x"] if own["track"] else None)
    with pytest.raises(ValueError, match="not just an earlier GEFF"):
        dimtrack.export(tmp_path / "tracks.csv", "geff", tmp_path)
    dimtrack.export({"frame": [], "track": [], "x": [], "y": []}, "geff", tmp_path / "empty.geff")
    assert len(geff.read(tmp_path / "empty.geff")[0]) == 0


def test_trackmate_gets_a_lineage_as_one_track(tmp_path, family):
    dimtrack.export(
        tmp_path / "tracks.csv", "trackmate", tmp_path / "a.xml", summary=tmp_path / "summary.csv"
    )
    root = ET.parse(tmp_path / "a.xml").getroot()
    names = {
        own.get("ID"): (int(own.get("FRAME")), float(own.get("POSITION_Y")) / 5) for own in root.iter("Spot")
    }
    edges = {
        (names[own.get("SPOT_SOURCE_ID")], names[own.get("SPOT_TARGET_ID")]) for own in root.iter("Edge")
    }
    assert edges == family
    assert [own.get("NUMBER_SPOTS") for own in root.iter("Track")] == ["19", "2"]
    assert '"trackVisible": true' in root.find("DisplaySettings").text


def test_the_report_shows_links_and_light_curves(tmp_path, command, browser, screenshots):
    time = np.arange(60)[:, None, None]
    apart = 0.3 * (time - 25).clip(0)
    light = sum(
        50 * np.exp(-((X - 15 - 0.6 * time) ** 2 + (Y - 30 - way) ** 2) / 4.5) for way in (apart, -apart)
    )
    np.save(tmp_path / "a.npy", light + np.random.default_rng(0).normal(100, 10, light.shape))
    command("track", "a.npy", "--lineage", "--summary", "summary.csv", "-o", "a.csv")
    command("render", "a.npy", "a.csv", "--summary", "summary.csv", "-o", "a.html")
    page = browser.new_page(viewport={"width": 1400, "height": 850})
    page.goto((tmp_path / "a.html").as_uri())
    page.wait_for_selector("body[data-ready]")
    born = pd.read_csv(tmp_path / "summary.csv").first_frame[1]
    assert page.inner_text("#links") == f"Gives off 1 in frame {born}."
    assert "parent" in page.inner_text("#headings")
    # The curve is the only thing in colour, and halves at the split.
    heights = page.evaluate("""() => {
        const canvas = document.getElementById("flux");
        const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
        const isYellow = (at) => data[4 * at] - data[4 * at + 2] > 99;
        const pixels = [...Array(data.length / 4).keys()].filter(isYellow);
        return pixels.map((at) => [(at % width) / width, Math.floor(at / width)]);
    }""")
    early, late = (np.mean([y for x, y in heights if low < x < low + 0.2]) for low in (0.15, 0.75))
    assert late > early + 10
    page.screenshot(path=screenshots / "lineage.png")
    page.close()


def test_ades_passes_the_schema_with_the_times_and_places_of_the_headers(tmp_path):
    cards = {"CTYPE1": "RA---TAN", "CTYPE2": "DEC--TAN", "CRVAL1": 0.0, "CRVAL2": -5.0, "CRPIX1": 30}
    cards |= {"CRPIX2": 30, "CDELT1": -3e-4, "CDELT2": 3e-4, "EXPTIME": 30.0}
    starts = Time("2024-02-29T23:30:00") + TimeDelta(60 * np.arange(48), format="sec")
    (tmp_path / "night").mkdir()
    for number, (frame, start) in enumerate(zip(spots([80, 80]), starts, strict=True)):
        fits.writeto(tmp_path / f"night/{number}.fits", frame, fits.Header({**cards, "DATE-OBS": start.isot}))
    tracks = dimtrack.track(tmp_path / "night", columns="all")
    dimtrack.export(tracks, "ades", tmp_path / "a.xml", observatory=OBSERVATORY)
    report = etree.parse(tmp_path / "a.xml")
    etree.XMLSchema(file=str(files("ades") / "data/xsd/submit.xsd")).assertValid(report)
    assert report.findtext(".//submitter/name") == OBSERVATORY["submitter"]
    rows = pd.DataFrame(tracks).sort_values(["track", "frame"])
    times = Time([own.text for own in report.iter("obsTime")])
    np.testing.assert_allclose((times - starts[rows.frame.values]).sec, 15, atol=2e-3)
    for name in ("ra", "dec"):
        np.testing.assert_allclose(
            [float(own.text) for own in report.iter(name)], rows[name], atol=1e-7, rtol=0
        )


def test_ades_names_all_that_is_missing_and_writes_nothing(tmp_path, expected):
    with pytest.raises(ValueError, match=r"times.*sky positions.*--station.*--catalog"):
        dimtrack.export(expected, "ades", tmp_path / "a.xml", observatory={"mode": "CCD"})
    with pytest.raises(ValueError, match="station is `Kitt Peak`"):
        dimtrack.export(expected, "ades", tmp_path / "a.xml", observatory={"station": "Kitt Peak"})
    assert not list(tmp_path.iterdir())
