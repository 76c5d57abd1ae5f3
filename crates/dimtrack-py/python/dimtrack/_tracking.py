"""Tracking a whole recording, or frame by frame."""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._frames import split_stack, to_frame
from ._settings import Settings

Table = dict[str, NDArray[Any]]


class TrackingWarning(UserWarning):
    """The data or the settings need a look. The message says what to try."""


def _is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


class _Setup:
    """Settings, with a mask and times that are arrays kept apart."""

    def __init__(self, base: Mapping[str, Any] | None, given: dict[str, Any]) -> None:
        self.mask: NDArray[np.bool_] | None = None
        self.times: list[float] | None = None
        if given.get("mask") is not None and not _is_path(given["mask"]):
            self.mask, given["mask"] = np.asarray(given["mask"]) != 0, None
            if self.mask.ndim != 2:
                raise ValueError(f"the mask has the shape {self.mask.shape}, but must have 2 dimensions")
        if given.get("times") is not None and not _is_path(given["times"]):
            times, given["times"] = np.asarray(given["times"]), None
            if times.ndim != 1:
                raise ValueError(f"the times have the shape {times.shape}, but must be one for each frame")
            if times.dtype.kind in "mM":
                times = (times - times[:1]) / np.timedelta64(1, "s")
            self.times = times.astype(np.float64).tolist()
        self.settings = Settings(base, **given)

    def native(self) -> tuple[list[tuple[str, str]], NDArray[np.bool_] | None, list[float] | None]:
        return self.settings._pairs(), self.mask, self.times


def _report(outcome: tuple[Table, list[str]]) -> Table:
    for message in outcome[1]:
        warnings.warn(message, TrackingWarning, stacklevel=3)
    return outcome[0]


def track(
    frames: ArrayLike | Iterable[Any] | str | os.PathLike[str],
    settings: Mapping[str, Any] | None = None,
    **overrides: Any,
) -> Table:
    """Track a recording, with all that is not set estimated from it.

    Parameters
    ----------
    frames
        A (time, row, column) array of any numeric type, the path of a stack or of a folder of frames, a list
        of paths, or any iterable of frames.
    settings, **overrides
        See `Settings`. ``mask`` and ``times`` may also be arrays.

    Returns
    -------
    The columns ``frame``, ``track``, ``x``, ``y``, ``vx``, ``vy``, ``intensity``, ``existence``, ``x_std``
    and ``y_std``, with the values that the command writes. ``pandas.DataFrame`` accepts them.
    With ``columns="all"`` the others follow, with NaN where a value is not known.

    Raises
    ------
    ValueError
        For frames or settings that cannot be used.
    OSError
        For a file that cannot be opened.
    """
    setup = _Setup(settings, overrides)
    source: Any = frames
    if _is_path(source):
        return _report(_native.track_files([source], setup.native()))
    if len(getattr(source, "shape", ())) > 1 and hasattr(source, "dtype"):
        count, source = split_stack(source, setup.settings.get("axes"))
        if setup.times is not None and len(setup.times) != count:
            raise ValueError(f"there are {len(setup.times)} times for {count} frames")
    elif not isinstance(source, Iterable) and not hasattr(source, "__getitem__"):
        raise ValueError(f"frames is a {type(source).__name__}, but must be an array, a path or an iterable")
    rest = iter(source)
    first = next(rest, None)
    if first is None:
        raise ValueError("the input is empty: it has no frames")
    if _is_path(first):
        return _report(_native.track_files([first, *rest], setup.native()))
    converted = (to_frame(frame, setup.settings.get("channel")) for frame in itertools.chain([first], rest))
    return _report(_native.track_frames(converted, setup.native()))


class Tracker:
    """A tracker that is fed frame by frame. It takes the settings of `track`, and gives the same rows.

    It holds the first frames back to estimate the settings, and later ones for the background and for
    smoothing. With ``causal=True, lag=0``, each frame's rows come at once from the 16th frame on.
    """

    def __init__(self, settings: Mapping[str, Any] | None = None, **overrides: Any) -> None:
        self._setup = _Setup(settings, overrides)
        self._pipeline = _native.Pipeline(self._setup.native())

    def push(self, frame: ArrayLike, time: float | None = None) -> Table:
        """Take the next (row, column) frame, perhaps with its time, and return the rows that are now final.

        A frame that is refused with ``ValueError`` leaves the tracker as it was.
        """
        return self._pipeline.push(to_frame(frame, self._setup.settings.get("channel")), time)

    def finish(self) -> Table:
        """End the recording, and return the rows that were held back."""
        return _report(self._pipeline.finish())

    @property
    def settings(self) -> Settings | None:
        """The settings with all estimates filled in, once enough frames have come."""
        pairs = self._pipeline.settings()
        return None if pairs is None else Settings(dict(pairs))
