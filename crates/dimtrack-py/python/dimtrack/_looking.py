"""Looking at a recording, and at its tracks."""

from __future__ import annotations

import html
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from . import _native
from ._progress import Progress, listen
from ._request import Frames, Path, Request, Setup, is_path, warn
from ._tables import checked, links, refuse_to_overwrite

# The page's frames and table fill this many pixels of a notebook without a second scroll bar.
_INLINE_HEIGHT = 720


@dataclass(frozen=True)
class Report:
    """The page for checking tracks by eye. As the value of a notebook's cell, it shows inline.

    Attributes
    ----------
    html
        The whole document, which works offline.
    notes
        What the page says at its top, such as how its frames were shrunk.
    """

    html: str = field(repr=False)
    notes: list[str]
    _inputs: list[Path] = field(repr=False)

    def save(self, path: Path) -> None:
        """Write the page, to open it in a browser."""
        _native.save(self.html.encode(), path, self._inputs)

    def _repr_html_(self) -> str:
        style = f"width: 100%; height: {_INLINE_HEIGHT}px; border: 0"
        return f'<iframe title="Tracks" style="{style}" srcdoc="{html.escape(self.html)}"></iframe>'


def render(
    frames: Frames,
    tracks: Any,
    output: Path | None = None,
    settings: Mapping[str, Any] | None = None,
    *,
    stacks: bool = False,
    progress: Progress = None,
    **overrides: Any,
) -> Report | None:
    """Draw tracks over their recording, as ``dimtrack render`` does.

    Parameters
    ----------
    frames, settings, progress, **overrides
        As for `track`. The settings say how to read and prepare the frames. ``summary`` is a path or a
        table with splits and merges for the page; the result of `track` brings its own.
    tracks
        The path of a tracks file, or a table with at least the columns ``frame``, ``track``, ``x`` and ``y``.
    output
        A ``.png`` or ``.svg`` picture, a ``.gif`` or ``.apng`` animation, or an ``.html`` file for the page.
    stacks
        Whether a picture shows only the frames stacked along each track.

    Returns
    -------
    The page, unless ``output`` names a picture or an animation.
    """
    refuse_to_overwrite(tracks, output)
    if stacks and output is None:
        raise ValueError("the stacks alone are a picture: give an output that ends in .png or .svg")
    rows = checked(tracks)
    summary = overrides.pop("summary", None)
    refuse_to_overwrite(summary, output)
    with listen(progress) as listener:
        setup = Setup(settings, {**overrides, "frame_range": None, "region": None})
        request = Request(frames, setup, listener, counted=True)
        if output is not None and (stacks or not os.fspath(output).lower().endswith((".html", ".htm"))):
            _native.draw(request, rows, stacks, output)
            return None
        text, notes, inputs = _native.page(request, rows, links(tracks, summary))
    report = Report(text, notes, [*inputs, tracks] if is_path(tracks) else inputs)
    if output is not None:
        report.save(output)
    return report


def inspect(
    frames: Frames, settings: Mapping[str, Any] | None = None, *, progress: Progress = None, **overrides: Any
) -> dict[str, Any]:
    """Say how a recording is read and what is estimated from it, as ``dimtrack inspect --json`` does.

    It takes the arguments of `track`. The result's ``settings`` give the same tracks as the estimation.
    """
    with listen(progress) as listener:
        text, notes = _native.inspect(Request(frames, Setup(settings, overrides), listener))
    warn(notes)
    return dict(json.loads(text))


def sensitivity(
    frames: Frames,
    settings: Mapping[str, Any] | None = None,
    *,
    output: Path | None = None,
    progress: Progress = None,
    **overrides: Any,
) -> dict[str, Any]:
    """Plant faint movers in a recording, and say how many are found, as ``dimtrack sensitivity --json`` does.

    It takes the arguments of `track`, and ``output`` for a ``.png`` or ``.svg`` plot. The result has the
    ``peaks`` in noise units, the share ``found`` at each, and the peak at which ``half`` are found.
    """
    with listen(progress) as listener:
        request = Request(frames, Setup(settings, overrides), listener)
        return dict(json.loads(_native.sensitivity(request, output)))
