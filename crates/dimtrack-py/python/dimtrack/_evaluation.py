"""Simulated scenes, and scoring tracks against the truth."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._tables import checked


def _check_counts(**counts: int | None) -> None:
    for name, count in counts.items():
        if count is not None and not 0 <= count < 2**63:
            raise ValueError(f"{name} is {count}, but must be a whole number from 0 up")


def simulate(
    scene: str = "spots",
    *,
    intensity: float | None = None,
    size: int | None = None,
    frames: int | None = None,
    count: int | None = None,
    psf_sigma: float | None = None,
    speed: float | None = None,
    position_noise: float | None = None,
    velocity_noise: float | None = None,
    seed: int = 0,
) -> tuple[NDArray[np.float32], dict[str, NDArray[Any]]]:
    """Return the (time, row, column) frames of a simulated scene in noise units, and its truth.

    ``scene`` is ``spots``, ``brownian``, ``radar``, ``paper``, ``crossing``, ``range-doppler`` or ``sea``.
    It sets the defaults of the other arguments, which are the flags of ``dimtrack simulate``. The truth
    has the columns of `track`.
    """
    _check_counts(size=size, frames=frames, count=count, seed=seed)
    levels = [intensity, psf_sigma, speed, position_noise, velocity_noise]
    return _native.simulate(scene, [size, frames, count], levels, seed)


def score(
    truth: Any,
    tracks: Any,
    *,
    frames: int | None = None,
    cutoff: float = 20,
    order: float = 2,
    radius: float = 3,
    switch_penalty: float | None = None,
) -> dict[str, float]:
    """Compare tracks with the truth, and return the figures of ``dimtrack score``.

    Each is the path of a CSV file, or a mapping or data frame with the columns ``frame``, ``track`` (or
    ``particle``), ``x`` and ``y``. ``frames`` is the length of the recording, ``cutoff`` and ``order`` are
    those of OSPA and GOSPA, and a match for F1 and the counts is closer than ``radius`` pixels.
    ``switch_penalty`` is that of ``trajectory_gospa``, by default the cut-off. That figure is left out where
    too many tracks come close to each other.
    """
    _check_counts(frames=frames)
    metric = [cutoff, order, radius, cutoff if switch_penalty is None else switch_penalty]
    return dict(_native.score(checked(truth), checked(tracks), frames, metric))
