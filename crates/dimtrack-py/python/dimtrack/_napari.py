"""The napari widget, which tracks the selected image layer in the background."""

from __future__ import annotations

import threading
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image
from napari.qt.threading import create_worker
from qtpy.QtCore import Qt, Signal
from qtpy.QtWidgets import QCheckBox, QLabel, QProgressBar, QPushButton, QVBoxLayout, QWidget

from . import _native
from ._request import Request, Setup


class _Cancelled(Exception):
    """The user has stopped the run."""


def _frames_of(layer: Any) -> Any:
    """The (time, row, column) array of a layer, perhaps with colours last."""
    if not isinstance(layer, Image):
        raise ValueError("Select one image layer.")
    if layer.ndim != 3:
        raise ValueError(f"The layer has {layer.ndim} dimensions, but needs 3: time, row and column.")
    return layer.data[0] if layer.multiscale else layer.data


class TrackWidget(QWidget):  # type: ignore[misc]
    """One button that starts a run or cancels it, and the two choices that cannot be estimated."""

    _advanced = Signal(str, int, int)

    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__()
        self._viewer = napari_viewer
        self._worker: Any = None
        self._cancelled = threading.Event()
        self.at_rest = QCheckBox("Also objects at rest")
        self.deep = QCheckBox("Also fainter ones, on straight paths")
        self.button = QPushButton("Track the selected layer")
        self.bar = QProgressBar()
        self.status = QLabel()
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        layout = QVBoxLayout(self)
        for part in (self.at_rest, self.deep, self.button, self.bar, self.status):
            layout.addWidget(part)
        layout.addStretch()
        self.bar.hide()
        self.button.clicked.connect(self._start_or_cancel)
        self._advanced.connect(self._show_progress)
        # The run would otherwise outlive its window.
        self.destroyed.connect(self._cancelled.set)

    def _start_or_cancel(self) -> None:
        if self._worker is not None:
            self._cancelled.set()
            return
        layer = self._viewer.layers.selection.active
        try:
            frames = _frames_of(layer)
        except ValueError as error:
            self.status.setText(str(error))
            return
        background = "spatial" if self.at_rest.isChecked() else None
        setup = Setup(None, {"background": background, "deep": self.deep.isChecked()})
        self._cancelled.clear()
        self._worker = create_worker(
            lambda: _native.track(Request(frames, setup, self._listen)),
            _connect={
                "returned": lambda outcome: self._add_layer(layer, outcome),
                "errored": self._show_error,
                "finished": self._reset,
            },
        )
        self.button.setText("Cancel")
        self._show_progress("estimating", 0, 0)
        self.bar.show()

    def _listen(self, stage: str, done: int, total: int | None) -> None:
        """This runs on the worker's thread, which must not touch the widgets."""
        if self._cancelled.is_set():
            raise _Cancelled
        self._advanced.emit(stage, done, total or 0)

    def _show_progress(self, stage: str, done: int, total: int) -> None:
        self.status.setText(f"{stage.capitalize()}…")
        self.bar.setMaximum(total)
        self.bar.setValue(done)

    def _add_layer(self, image: Any, outcome: Any) -> None:
        rows = outcome["rows"]
        count = len(outcome["summary"]["track"])
        if count > 0:
            order = np.lexsort((rows["frame"], rows["track"]))
            places = np.column_stack([rows[name][order] for name in ("track", "frame", "y", "x")])
            self._viewer.add_tracks(
                places,
                name=f"{image.name} tracks",
                features={name: rows[name][order] for name in ("intensity", "existence")},
                scale=image.scale,
                translate=image.translate,
                rotate=image.rotate,
                shear=image.shear,
                affine=image.affine,
                units=image.units,
            )
        lines = [f"Tracks found: {count}", *(f"Warning: {warning}" for warning in outcome["warnings"])]
        self.status.setText("\n\n".join(lines))

    def _show_error(self, error: Exception) -> None:
        self.status.setText("Cancelled." if isinstance(error, _Cancelled) else f"Error: {error}")

    def _reset(self) -> None:
        self._worker = None
        self.button.setText("Track the selected layer")
        self.bar.hide()
