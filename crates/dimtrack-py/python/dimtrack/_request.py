"""From a user's frames and settings to what the native module takes."""

from __future__ import annotations

import itertools
import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._frames import Numbered, is_stack, to_frame
from ._progress import Listener
from ._settings import Settings

Path: TypeAlias = str | os.PathLike[str]
Frames: TypeAlias = ArrayLike | Iterable[Any] | Path


class TrackingWarning(UserWarning):
    """The data or the settings need a look. The message says what to try."""


def warn(messages: Iterable[str]) -> None:
    """Issue warnings at the line that called the package."""
    for message in messages:
        warnings.warn(message, TrackingWarning, stacklevel=3)


def is_path(value: object) -> bool:
    return isinstance(value, str | os.PathLike)


class Setup:
    """Settings, with a mask and times that are arrays kept apart."""

    def __init__(self, base: Mapping[str, Any] | None, given: Mapping[str, Any]) -> None:
        given = dict(given)
        self.mask: NDArray[np.bool_] | None = None
        self.times: list[float] | None = None
        self.origin: tuple[int, int] | None = None
        if given.get("mask") is not None and not is_path(given["mask"]):
            self.mask = np.asarray(given["mask"]) != 0
            given["mask"] = None
            if self.mask.ndim != 2:
                raise ValueError(f"the mask has the shape {self.mask.shape}, but must have 2 dimensions")
        if given.get("times") is not None and not is_path(given["times"]):
            times = np.asarray(given["times"])
            given["times"] = None
            if times.ndim != 1:
                raise ValueError(f"the times have the shape {times.shape}, but must be one for each frame")
            if times.dtype.kind in "mM":
                times = (times - times[:1]) / np.timedelta64(1, "s")
            self.times = times.astype(np.float64).tolist()
        self.settings = Settings(base, **given)
        self.pairs = self.settings._pairs()


class Request:
    """A recording with its settings. With ``counted``, frames of unknown number are gathered first."""

    def __init__(self, frames: Any, setup: Setup, progress: Listener, *, counted: bool = False) -> None:
        self.setup = setup
        self.progress = progress
        self.source = [frames] if is_path(frames) else self._split(frames, counted)

    def _check_times(self, count: int | None) -> None:
        times = self.setup.times
        if times is not None and count not in (None, len(times)):
            raise ValueError(f"there are {len(times)} times for {count} frames")

    def _split(self, frames: Any, counted: bool) -> list[Path] | tuple[Iterator[Any] | Numbered, int | None]:
        settings = self.setup.settings
        if is_stack(frames):
            numbered = Numbered(frames, settings.get("axes"), settings.get("channel"))
            self._check_times(numbered.count)
            return numbered, numbered.count
        if isinstance(frames, Iterable) or hasattr(frames, "__getitem__"):
            if counted and not hasattr(frames, "__len__"):
                # A generator may hand out one buffer again and again.
                frames = [frame if is_path(frame) else np.array(frame, subok=True) for frame in frames]
            count = len(frames) if counted or isinstance(frames, list | tuple) else None
        else:
            raise ValueError(
                f"frames is a {type(frames).__name__}, but must be an array, a path or an iterable"
            )
        rest = iter(frames)
        first = next(rest, None)
        if first is None:
            raise ValueError("the input is empty: it has no frames")
        if is_path(first):
            return [first, *rest]
        self._check_times(count)
        return (to_frame(frame, settings.get("channel")) for frame in itertools.chain([first], rest)), count
