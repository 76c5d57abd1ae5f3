"""Tracking many recordings."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any

from . import _native
from ._progress import Progress, listen
from ._request import Path, is_path, warn
from ._settings import Settings


def batch(
    inputs: Iterable[Path],
    output: Path,
    settings: Mapping[str, Any] | None = None,
    *,
    progress: Progress = None,
    **overrides: Any,
) -> list[dict[str, Any]]:
    """Track many recordings with the same settings, on all cores, as ``dimtrack batch`` does.

    Parameters
    ----------
    inputs
        The path of each recording: a stack, a folder of frames or a pattern.
    output
        The folder for ``NAME.csv``, ``NAME.summary.csv`` and ``index.csv``. Results in it are kept while
        their recording and the settings stay the same, so an interrupted run goes on where it stopped.
    settings, progress, **overrides
        As for `track`, but a mask and times must be files.

    Returns
    -------
    For each recording, its ``input``, ``name``, ``status`` (``"ok"`` or ``"failed"``), ``frames``,
    ``tracks``, ``rows``, ``warnings`` and ``error``. ``pandas.DataFrame`` accepts them. A recording that
    fails gives a warning, and stops no other.
    """
    if is_path(inputs):
        raise ValueError(f"inputs is the one path `{inputs}`, but must be a list of paths")
    pairs = Settings(settings, **overrides)._pairs()
    with listen(progress) as listener:
        entries = _native.batch(list(inputs), output, pairs, listener)
    warn(f"{entry['input']} was not tracked: {entry['error']}" for entry in entries if entry["error"])
    return entries
