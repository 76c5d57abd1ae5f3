"""Tracking a whole recording, or frame by frame."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from . import _native
from ._frames import to_frame
from ._progress import Progress, listen
from ._request import Frames, Request, Setup, warn
from ._settings import Settings
from ._tables import Table, Tracks, make_tracks
from ._tiles import track_in_tiles


def track(
    frames: Frames,
    settings: Mapping[str, Any] | None = None,
    *,
    client: Any = None,
    progress: Progress = None,
    **overrides: Any,
) -> Tracks:
    """Track a recording, with all that is not set estimated from it.

    Parameters
    ----------
    frames
        A (time, row, column) array of any numeric type, the path of a stack or of a folder of frames, a list
        of paths, or any iterable of frames.
    settings, **overrides
        See `Settings`. ``mask`` and ``times`` may also be arrays.
    client
        A ``dask.distributed.Client``. An array is then cut into overlapping tiles, of up to ``tile`` pixels a
        side or else 1024. The workers read and track them with settings that are estimated once, and the
        tracks are joined across the seams. Frames that fit into one tile are tracked here.
    progress
        Whether to show a bar. By default, a long run has one on a terminal and in a notebook. A function
        is called with a stage's name, the work done, and the total or ``None``; what it raises ends the run.

    Returns
    -------
    The columns ``frame``, ``track``, ``x``, ``y``, ``vx``, ``vy``, ``intensity``, ``existence``, ``x_std``
    and ``y_std``, with the values that the command writes. ``pandas.DataFrame`` accepts them.
    With ``columns="all"`` the others follow, with NaN where a value is not known.
    The attributes ``summary`` and ``settings`` have one row for each track, and the estimates.

    Raises
    ------
    ValueError
        For frames or settings that cannot be used.
    OSError
        For a file that cannot be opened.
    """
    setup = Setup(settings, overrides)
    with listen(progress) as listener:
        outcome = track_in_tiles(frames, setup, client, listener) or _native.track(
            Request(frames, setup, listener)
        )
    warn(outcome["warnings"])
    return make_tracks(outcome["rows"], outcome["summary"], Settings(dict(outcome["settings"] or [])))


class Tracker:
    """A tracker that is fed frame by frame. It takes the settings of `track`, and gives the same rows.

    Where the first frames show no object or only slow ones, `track` looks ahead, as a stream cannot. Its
    ``settings`` then give its rows here too.

    It holds the first frames back to estimate the settings, and later ones for the background and for
    smoothing. With ``causal=True, lag=0``, each frame's rows come at once from the 16th frame on.
    """

    def __init__(self, settings: Mapping[str, Any] | None = None, **overrides: Any) -> None:
        self._setup = Setup(settings, overrides)
        self._pipeline = _native.Pipeline(self._setup)

    def push(self, frame: ArrayLike, time: float | None = None) -> Table:
        """Take the next (row, column) frame, perhaps with its time, and return the rows that are now final.

        A frame that is refused with ``ValueError`` leaves the tracker as it was.
        """
        return self._pipeline.push(to_frame(frame, self._setup.settings.get("channel")), time)

    def finish(self) -> Table:
        """End the recording, and return the rows that were held back."""
        outcome = self._pipeline.finish()
        warn(outcome["warnings"])
        return outcome["rows"]

    @property
    def summary(self) -> Table:
        """The columns of the summary file, for the tracks so far."""
        return self._pipeline.summary()

    @property
    def settings(self) -> Settings | None:
        """The settings with all estimates filled in, once enough frames have come."""
        pairs = self._pipeline.settings()
        return None if pairs is None else Settings(dict(pairs))
