"""The report in a real browser."""

import io
import os
from concurrent.futures import ThreadPoolExecutor

import nbclient
import nbformat
import numpy as np
import pandas as pd
import pytest
from PIL import Image
from playwright.sync_api import expect

import dimtrack


@pytest.fixture
def show(browser, screenshots, request):
    """Opens a file offline. It must ask for nothing else, and log nothing."""
    context = browser.new_context(viewport={"width": 1400, "height": 850}, offline=True)
    page = context.new_page()
    faults = []
    page.on("console", lambda message: faults.append(message.text))
    page.on("pageerror", faults.append)
    page.on("request", lambda asked: asked.is_navigation_request() or faults.append(asked.url))

    def open_file(path, ready="body[data-ready]"):
        page.goto(path.as_uri())
        page.wait_for_selector(ready)
        return page

    yield open_file
    page.screenshot(path=screenshots / f"{request.node.originalname}.png")
    context.close()
    assert faults == []


@pytest.fixture(scope="module")
def faint(tmp_path_factory):
    """A folder with a scene of spots that no frame shows, all columns of its tracks, and their report."""
    folder = tmp_path_factory.mktemp("faint")
    frames, _ = dimtrack.simulate(intensity=1.5, size=96, count=5, seed=2)
    np.save(folder / "scene.npy", frames)
    files = {"summary": folder / "summary.csv", "columns": "all", "frame_time": 0.03, "pixel_size": 1e-7 / 3}
    dimtrack.track(frames, **files).save(folder / "tracks.csv")
    dimtrack.render(folder / "scene.npy", folder / "tracks.csv", folder / "report.html")
    return folder


def table(page):
    names = [name.replace(" ", "_") for name in page.locator("#headings th").all_inner_texts()]
    rows = [row.locator("td").all_inner_texts() for row in page.locator("#rows tr[aria-selected]").all()]
    return pd.DataFrame(rows, columns=names).drop(columns="mark").replace("", "nan").astype(float)


def pixels(page, canvas):
    return np.asarray(Image.open(io.BytesIO(page.locator(canvas).screenshot())).convert("L"), float)


def saved(page, path):
    with page.expect_download() as download:
        page.keyboard.press("s")
    download.value.save_as(path)
    return path


def test_the_table_has_the_summary_and_sorts_and_filters(show, faint):
    page = show(faint / "report.html")
    # The report works from the tracks file, which holds neither the decoys' verdict nor fluxes or links.
    unknown = ["expected_false", "flux", "parent", "merged_into"]
    summary = pd.read_csv(faint / "summary.csv").drop(columns=unknown).astype(float)
    assert len(summary) >= 4
    pd.testing.assert_frame_equal(table(page), summary, rtol=0.1, atol=0.002)

    for ascending in (True, False):
        page.get_by_role("button", name="speed").click()
        assert list(table(page)["track"]) == list(summary.sort_values("speed", ascending=ascending)["track"])
    middle = summary["first_frame"].median()
    for text, wanted in [
        (f">{middle}", summary["first_frame"] > middle),
        (f"<={middle}", summary["first_frame"] <= middle),
        (f"{middle}..99", summary["first_frame"] >= middle),
        ("kr", summary["first_frame"] >= 0),
    ]:
        page.get_by_label("Filter first_frame").clear()
        page.get_by_label("Filter first_frame").press_sequentially(text)
        assert set(table(page)["track"]) == set(summary["track"][wanted])
    expect(page.get_by_label("Filter first_frame")).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#counts")).to_contain_text("0 kept, 0 rejected")


def test_the_stack_shows_the_object_that_one_frame_hides(show, faint):
    page = show(faint / "report.html")

    def centre_over_noise(canvas):
        cells = pixels(page, canvas)[3::7, 3::7][:21, :21]
        return (cells[10, 10] - cells[:4].mean()) / cells[:4].std()

    assert centre_over_noise("#single") < 5 < 7 < centre_over_noise("#stack")
    assert pixels(page, "#intensity").max() > 150 and pixels(page, "#existence").max() > 150


def test_kept_tracks_are_saved_as_they_were_and_outlast_a_reload(show, faint, tmp_path, command):
    page = show(faint / "report.html")
    for key in "krkrur":
        page.keyboard.press(key)
    page = show(faint / "report.html")
    expect(page.locator("#counts")).to_contain_text("2 kept, 2 rejected")

    whole = pd.read_csv(faint / "tracks.csv")
    kept = pd.read_csv(saved(page, tmp_path / "kept.csv"))
    wanted = whole[~whole["track"].isin([1, 3])].reset_index(drop=True)
    pd.testing.assert_frame_equal(kept, wanted, check_exact=True)
    page.get_by_label("with the undecided").uncheck()
    assert set(pd.read_csv(saved(page, tmp_path / "kept.csv"))["track"]) == {0, 2}
    assert dimtrack.score(faint / "tracks.csv", tmp_path / "kept.csv")["false_tracks"] == 0
    command("render", faint / "scene.npy", "kept.csv", "-o", "again.html")
    assert list(table(show(tmp_path / "again.html"))["track"]) == [0, 2]


def test_tracks_lie_on_their_objects_at_any_zoom(show, tmp_path):
    """A dark object on a slope, in a frame that is not square."""
    steps = np.arange(40)
    rows = {"frame": steps, "track": np.full(40, 2**63 + 1, np.uint64), "x": 20 + steps, "y": 12 + 0 * steps}
    y, x = np.mgrid[:40, :80]
    spots = np.exp(-((x - rows["x"][:, None, None]) ** 2 + (y - 12) ** 2) / 4)
    frames = 500 + y - 30 * spots + np.random.default_rng(0).normal(size=spots.shape)
    first = {"frame": [0], "track": [0], "x": [70], "y": [30]}
    dimtrack.render(
        frames,
        {name: np.r_[np.uint64(first[name]), rows[name].astype(np.uint64)] for name in rows},
        tmp_path / "report.html",
    )
    page = show(tmp_path / "report.html")
    page.get_by_label("Frame", exact=True).fill("25")
    expect(page.locator("#frame-number")).to_contain_text("frame 25 ")

    page.keyboard.press("t")
    page.keyboard.press("p")
    page.get_by_label("Contrast").fill("-2")
    for factor in (1, 2):
        page.wait_for_timeout(200)
        image = pixels(page, "#frame")
        down, across = np.argwhere(image >= image.max() - 1).mean(axis=0)
        assert factor == 2 or across / image.shape[1] == pytest.approx(45.5 / 80, abs=0.01)
        page.keyboard.press("t")
        page.wait_for_timeout(200)
        page.locator("#frame").click(position={"x": across, "y": down})
        expect(page.locator("#track-title")).to_contain_text(f"Track {2**63 + 1}")
        page.keyboard.press("ArrowUp")
        page.get_by_label("Frame", exact=True).fill("25")
        page.keyboard.press("t")
        page.mouse.wheel(0, -100)
    assert saved(page, tmp_path / "kept.csv").read_text().splitlines()[:3] == [
        "frame,track,x,y",
        "0,0,70.0000,30.0000",
        f"0,{2**63 + 1},20.0000,12.0000",
    ]
    page.keyboard.press(" ")
    expect(page.locator("#frame-number")).not_to_contain_text("frame 25 ")


@pytest.mark.skipif(os.name == "nt", reason="Windows has no such names")
def test_names_stay_text(show, scene, tmp_path):
    name = "<img src=x onerror=alert(1)>&amp;<!--<script>\"'{}.npz"
    variable = "<b>\u2028frames"
    np.savez(tmp_path / name, **{variable: scene[0]})
    nothing = dict.fromkeys(["frame", "track", "x", "y"], [])
    dimtrack.render(tmp_path / name, nothing, tmp_path / "report.html", lag=7)
    page = show(tmp_path / "report.html")
    assert page.locator("h1").text_content().startswith(name)
    facts = dict(zip(*(page.locator(tag).all_text_contents() for tag in ("dt", "dd")), strict=True))
    assert facts["variable"] == variable and facts["lag"].split() == ["7", "given"]
    assert page.locator("img, b").count() == 0
    assert saved(page, tmp_path / "kept.csv").read_text() == "frame,track,x,y\n"


def test_a_large_recording_is_shrunk_and_says_so(show, tmp_path):
    frames, truth = dimtrack.simulate(intensity=2, size=1024, count=2000, frames=40)
    report = dimtrack.render(frames, truth, tmp_path / "report.html")
    assert (tmp_path / "report.html").stat().st_size < 25e6
    page = show(tmp_path / "report.html")
    assert page.locator("#notes").inner_text() == report.notes[0] and "shrunk" in report.notes[0]
    page.locator("#scroller").evaluate("box => { box.scrollTop = box.scrollHeight; }")
    page.get_by_role("cell", name="1999", exact=True).click()
    expect(page.locator("#track-title")).to_contain_text("Track 1999")
    assert len(pd.read_csv(saved(page, tmp_path / "kept.csv"))) == len(truth["x"])


def test_a_notebook_shows_it_inline(show, faint, tmp_path):
    cell = nbformat.v4.new_code_cell("import dimtrack\ndimtrack.render('scene.npy', 'tracks.csv')")
    notebook = nbformat.v4.new_notebook(cells=[cell])
    # Playwright's event loop has this thread.
    with ThreadPoolExecutor() as pool:
        pool.submit(nbclient.execute, notebook, cwd=faint).result()
    (tmp_path / "cell.html").write_text(cell.outputs[-1].data["text/html"], encoding="utf-8-sig")
    page = show(tmp_path / "cell.html", ready="iframe")
    expect(page.frame_locator("iframe").locator("#track-title")).to_contain_text("Track 0")
