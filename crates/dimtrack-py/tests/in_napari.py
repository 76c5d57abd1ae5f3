"""What test_napari.py runs on a virtual screen: python in_napari.py SCREENSHOTS."""

import re
import sys
import threading
from pathlib import Path

import napari
import numpy as np
from qtpy.QtTest import QTest

import dimtrack

screenshots = Path(sys.argv[1])

manual = (Path(__file__).parents[3] / "docs" / "python.md").read_text(encoding="utf-8")
blocks = re.findall(r"```python\n(.*?)```", manual, re.DOTALL)
names = {}
exec(blocks[0] + next(block for block in blocks if "napari" in block), names)
viewer, frames, tracks = names["viewer"], names["frames"], names["tracks"]
assert isinstance(viewer.layers[-1], napari.layers.Tracks) and len(viewer.layers[-1].data) == len(tracks)
viewer.layers.clear()

_, widget = viewer.window.add_plugin_dock_widget("dimtrack", "Track faint objects")


def wait():
    while widget.button.text() == "Cancel":
        QTest.qWait(20)
    return widget.status.text()


widget.button.click()
assert wait() == "Select one image layer."
viewer.add_image(frames[0])
widget.button.click()
assert "has 2 dimensions" in wait()
viewer.layers.clear()


class Gated:
    """A lazy array that only the window's own thread may read until the gate is opened."""

    shape, dtype, ndim, size = frames.shape, frames.dtype, 3, frames.size
    gate = threading.Event()

    def __getitem__(self, index):
        if threading.current_thread() is not threading.main_thread():
            assert self.gate.wait(60)
        return frames[index]


image = viewer.add_image(
    Gated(), name="faint", scale=(2, 0.5, 0.25), translate=(0, 10, -5), contrast_limits=(-3, 5)
)
widget.button.click()
QTest.qWait(200)
assert widget.button.text() == "Cancel" and widget.bar.isVisible()
widget.button.click()
Gated.gate.set()
assert wait() == "Cancelled." and len(viewer.layers) == 1

widget.button.click()
wanted = dimtrack.track(frames)
assert wait() == f"Tracks found: {len(wanted.summary['track'])}"
layer = viewer.layers["faint tracks"]
places = np.column_stack([wanted[name] for name in ("track", "frame", "y", "x")])
np.testing.assert_array_equal(np.unique(layer.data, axis=0), np.unique(places, axis=0))
np.testing.assert_allclose(layer.data_to_world([3, 4, 5]), image.data_to_world([3, 4, 5]))
viewer.dims.set_current_step(0, 60)
QTest.qWait(200)
viewer.screenshot(str(screenshots / "napari.png"), canvas_only=False, flash=False)
viewer.close()
