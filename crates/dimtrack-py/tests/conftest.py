import os
import shutil
import subprocess
from ctypes.util import find_library
from pathlib import Path

import numpy as np
import pytest

import dimtrack

QT_LIBRARIES = {
    "EGL": "libegl1 libgl1 libgl1-mesa-dri",
    "xcb-cursor": "libxcb-cursor0",
    "xcb-icccm": "libxcb-icccm4",
    "xcb-keysyms": "libxcb-keysyms1",
    "xcb-shape": "libxcb-shape0",
    "xkbcommon-x11": "libxkbcommon-x11-0",
}


def skip(reason):
    (pytest.fail if os.environ.get("DIMTRACK_SKIP_NOTHING") else pytest.skip)(reason)


def program(name, install):
    return shutil.which(name) or skip(f"{name} is missing: {install}")


@pytest.fixture(scope="session")
def scene():
    frames, truth = dimtrack.simulate(intensity=4, size=48, frames=40, count=3, seed=1)
    return np.rint(100 + 8 * frames).astype(np.uint8), truth


@pytest.fixture(scope="session")
def expected(scene):
    return dimtrack.track(scene[0])


@pytest.fixture
def command(tmp_path):
    """Runs the dimtrack command in the test's folder, and returns its standard output."""
    path = os.environ.get("DIMTRACK_COMMAND") or skip("`cargo xtask test` names the command")

    def run(*words):
        done = subprocess.run([path, *map(str, words)], cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return run


@pytest.fixture(scope="session")
def screenshots(tmp_path_factory):
    folder = Path(os.environ.get("DIMTRACK_SCREENSHOTS") or tmp_path_factory.mktemp("screenshots"))
    folder.mkdir(parents=True, exist_ok=True)
    return folder


@pytest.fixture(scope="session")
def ffmpeg():
    return program("ffmpeg", "apt-get install ffmpeg")


@pytest.fixture(scope="session")
def xvfb():
    missing = [packages for library, packages in QT_LIBRARIES.items() if not find_library(library)]
    if missing:
        skip(f"Qt lacks libraries: apt-get install {' '.join(missing)}")
    return program("xvfb-run", "apt-get install xvfb xauth")


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    path = program("chromium", "apt-get install chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path)
