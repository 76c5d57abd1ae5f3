"""Tables of tracks, and the files that they are read from and written to."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._request import Path, is_path
from ._settings import Settings

Table = dict[str, NDArray[Any]]

_NEEDED = ("frame", "track", "x", "y")


class Tracks(dict[str, NDArray[Any]]):
    """The columns of a tracks file, as a dictionary of arrays that ``pandas.DataFrame`` accepts.

    Attributes
    ----------
    summary
        The columns of the summary file, with one row for each track and NaN where a value is not known.
    settings
        The settings with all estimates filled in, which give the same tracks again.
    """

    summary: Table
    settings: Settings

    def save(self, path: Path) -> None:
        """Write the tracks file, as the command does."""
        _native.write_tracks(checked(self), _native.EXTRA_COLUMNS[0] in self, path)


def make_tracks(rows: Table, summary: Table, settings: Settings) -> Tracks:
    tracks = Tracks(rows)
    tracks.summary = summary
    tracks.settings = settings
    return tracks


def _column(table: Any, name: str) -> NDArray[Any]:
    given = np.asarray(table[name])
    if given.shape != (len(table["frame"]),):
        raise ValueError(f"the column `{name}` has the shape {given.shape}, unlike the column `frame`")
    values = given.astype(np.float64)
    if name in ("frame", "track", "particle"):
        wrong = ~np.isfinite(values) | (values < 0) | (values != np.floor(values))
        if wrong.any():
            raise ValueError(f"{name} is {values[wrong][0]}, but must be a whole number from 0 up")
        # Floats do not hold every label.
        return (given if given.dtype.kind in "iu" else values).astype(np.uint64)
    if name in _NEEDED and not np.isfinite(values).all():
        raise ValueError(f"{name} is {values[~np.isfinite(values)][0]}, but must be finite")
    return values


def checked(table: Any) -> Table:
    """The columns of a tracks file that a path, a mapping or a data frame has, in the native types."""
    if is_path(table):
        table = _native.read_tracks(table)
    names = {name: name for name in _native.TRACK_COLUMNS + _native.EXTRA_COLUMNS + _native.MORE_COLUMNS}
    if "particle" in table and "track" not in table:
        names["track"] = "particle"
    for name in _NEEDED:
        if names[name] not in table:
            raise ValueError(f"there is no column `{name}`")
    columns = {name: _column(table, names[name]) for name in _NEEDED}
    channels = [name for name in table if isinstance(name, str) and re.fullmatch(r"flux_c\d+", name)]
    for name in [*(names.keys() - _NEEDED), *channels]:
        # Another program's column of the same name may hold anything.
        if name in table and np.asarray(table[name]).dtype.kind in "biuf":
            columns[name] = _column(table, name)
    return columns


def refuse_to_overwrite(tracks: Any, output: Path | None) -> None:
    if is_path(tracks) and output is not None and os.path.exists(output) and os.path.samefile(tracks, output):
        raise ValueError(
            f"{output}: the output is also an input, and would overwrite it: choose another name"
        )


def links(tracks: Any, summary: Any) -> list[tuple[int, int | None, int | None]] | None:
    """The splits and merges of a summary, or else of the one that `tracks` have. ``None`` if it has none."""
    if summary is None and isinstance(tracks, Tracks):
        summary = getattr(tracks, "summary", None)
    if summary is None or is_path(summary):
        return None if summary is None else _native.read_links(summary) or None
    for name in ("track", "parent", "merged_into"):
        if name not in summary:
            raise ValueError(f"the summary has no column `{name}`")
    columns = (np.asarray(summary[name], np.float64) for name in ("parent", "merged_into"))
    parents, hosts = ([None if np.isnan(own) else int(own) for own in column] for column in columns)
    found = zip(map(int, summary["track"]), parents, hosts, strict=True)
    return [link for link in found if link[1:] != (None, None)] or None


def export(
    tracks: Any,
    to: str,
    output: Path,
    *,
    recording: Path | None = None,
    summary: Any = None,
    observatory: Mapping[str, Any] | None = None,
    **settings: Any,
) -> None:
    """Write tracks for another program, as ``dimtrack export`` does.

    Parameters
    ----------
    tracks
        The path of a tracks file, or a table with at least the columns ``frame``, ``track``, ``x`` and ``y``.
    to
        ``"trackmate"``, ``"isbi"`` (the particle tracking challenge), ``"mot"`` (MOTChallenge), ``"geff"``
        (the Graph Exchange File Format) or ``"ades"`` (the Minor Planet Center).
    recording
        The recording's path. TrackMate then opens it under the tracks, and they take its units.
    summary
        A path or a table with the splits and merges. The result of `track` brings its own.
    observatory
        For ADES: ``station``, ``submitter``, ``measurers``, ``telescope``, ``aperture``, ``detector``,
        ``mode``, ``catalog``, and perhaps ``observers``. The measurers and observers may be lists.
    **settings
        How to read the recording, ``psf_sigma`` for tracks without the column ``width``, and ``lineage`` to
        look for splits and merges without a summary.
    """
    refuse_to_overwrite(tracks, output)
    refuse_to_overwrite(summary, output)
    particulars = [
        (name, ";".join(value) if isinstance(value, list | tuple) else str(value))
        for name, value in (observatory or {}).items()
    ]
    pairs = Settings(**settings)._pairs(), particulars
    _native.export(checked(tracks), to, output, recording, pairs, links(tracks, summary))
