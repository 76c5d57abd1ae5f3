"""Tracking large frames as overlapping tiles, here or on a Dask cluster."""

from __future__ import annotations

import contextlib
import copy
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import _native
from ._frames import is_stack, name_axes, read_frames, to_frame
from ._progress import Listener
from ._request import Request, Setup
from ._settings import Settings
from ._tables import checked

# A worker needs about 1 GiB for a tile of this side, and the overlaps add an eighth to the work.
_CLUSTER_SIDE = 1024


class _Tile:
    """All that a worker needs for one tile. In a data class, Dask would compute a lazy stack whole."""

    def __init__(self, stack: Any, axes: str, rows: slice, columns: slice, setup: Setup) -> None:
        self.stack = stack
        self.axes = axes
        self.parts = {"y": rows, "x": columns}
        self.origin = (columns.start, rows.start)
        self.mask = None if setup.mask is None else setup.mask[rows, columns]
        self.times = setup.times

    def __len__(self) -> int:
        return int(self.stack.shape[self.axes.index("t")])

    def read(self, numbers: Iterable[int]) -> Iterator[NDArray[Any]]:
        stack = _Computing(self.stack) if hasattr(self.stack, "dask") else self.stack
        return read_frames(stack, self.axes, numbers, **self.parts)

    def __iter__(self) -> Iterator[NDArray[Any]]:
        return self.read(range(len(self)))

    def request(self, settings: Mapping[str, Any]) -> Request:
        # The mask and the times come as arrays, since a worker may not see the user's files.
        setup = Setup(
            {**settings, "tile": None, "mask": None, "times": None}, {"mask": self.mask, "times": self.times}
        )
        setup.origin = self.origin
        return Request(self, setup, lambda stage, done, total: None, counted=True)


class _Computing:
    """A Dask array whose parts are computed on the calling thread, which on a worker already is a task."""

    def __init__(self, array: Any) -> None:
        self._array = array
        self.chunksize = getattr(array, "chunksize", None)

    def __getitem__(self, index: Any) -> Any:
        return self._array[index].compute(scheduler="synchronous")


def _activity(tile: _Tile, settings: Mapping[str, Any]) -> float:
    frames = tile.read(_native.Tiling.probes(len(tile)))
    return _native.Tiling.activity([to_frame(frame, settings.get("channel")) for frame in frames])


def _estimate(tile: _Tile, settings: Mapping[str, Any]) -> Settings:
    return Settings(dict(_native.estimate(tile.request(settings))))


def _track(tile: _Tile, settings: Mapping[str, Any]) -> Any:
    return _native.track(tile.request(settings))


def _with_stack(tile: _Tile, stack: Any) -> _Tile:
    """The tile with a stack that holds it alone."""
    own = copy.copy(tile)
    own.stack = stack
    own.parts = {}
    return own


def _part(tile: _Tile) -> Any:
    return tile.stack[tuple(tile.parts.get(name, slice(None)) for name in tile.axes)]


def _hand_over(tile: _Tile, client: Any) -> Any:
    """The tile in a form that a cluster can make again when it loses a worker."""
    from dask import delayed
    from distributed import futures_of

    if futures_of(tile.stack):
        # The array is in the cluster's memory, and only the scheduler can gather its parts.
        return client.compute(delayed(_with_stack)(_with_stack(tile, None), _part(tile)))
    if isinstance(tile.stack, np.ndarray):
        return _with_stack(tile, _part(tile))
    return tile


def _map(
    work: Callable[[_Tile, Any], Any],
    tiles: list[Any],
    settings: Any,
    client: Any,
    done: Callable[[int], object],
) -> list[Any]:
    """The result of `work` on each tile. `done` is told how many are finished."""
    results = []
    if client is None:
        for tile in tiles:
            results.append(work(tile, settings))
            done(len(results))
        return results
    from distributed import as_completed

    futures = [client.submit(work, tile, settings, pure=False) for tile in tiles]
    with contextlib.ExitStack() as leaving:
        leaving.callback(client.cancel, futures)
        # Each result is fetched at once, so that a worker that is lost later takes no finished work with it.
        fetched = {}
        for future in as_completed(futures, loop=client.loop):
            fetched[future.key] = future.result()
            done(len(fetched))
    return [fetched[future.key] for future in futures]


def _cut(stack: Any, axes: str, setup: Setup, spans: list[Any]) -> list[_Tile]:
    settings = setup.settings
    mask = _native.read_mask(settings["mask"]) if "mask" in settings else setup.mask
    times = _native.read_times(settings["times"]) if "times" in settings else setup.times
    shape = tuple(stack.shape[axes.index(name)] for name in "yx")
    if mask is not None and mask.shape != shape:
        raise ValueError(f"the mask has the shape {mask.shape}, but the frames have {shape}")
    extras = Setup(None, {"mask": mask, "times": times})
    return [_Tile(stack, axes, slice(*rows), slice(*columns), extras) for rows, columns in spans]


def track_in_tiles(stack: Any, setup: Setup, client: Any, listener: Listener) -> Any:
    """The joined outcome of the tiles, or ``None`` for frames that are tracked whole, and here."""
    if not is_stack(stack):
        if client is None:
            return None
        raise ValueError(
            f"frames is a {type(stack).__name__}, but with a client it must be an array, such as Dask's"
        )
    settings = setup.settings
    for name in ("frame_range", "region", "measure_channels"):
        if name in settings and client is not None:
            raise ValueError(f"{name} is `{settings[name]}`, but with a client the array is tracked as it is")
        if name in settings and "tile" in settings:
            raise ValueError(f"{name} is `{settings[name]}`, but goes with tile only for a recording's path")
        if name in settings:
            return None
    axes = name_axes(stack, settings.get("axes"))
    if "y" not in axes or 0 in stack.shape:
        return None
    height, width = (stack.shape[axes.index(name)] for name in "yx")
    if client is not None:
        # Dask already runs a task on each core.
        side = _CLUSTER_SIDE if settings.get("grid", "image") == "image" else None
        settings = Settings({"tile": side, "threads": 1, **settings})
    tiling = _native.Tiling.of((height, width), settings._pairs())
    if tiling is None:
        return None
    tiles = _cut(stack, axes, setup, tiling.tiles())
    if client is not None:
        tiles = [_hand_over(tile, client) for tile in tiles]

    def report(stage: str, total: int) -> Callable[[int], object]:
        return lambda done: listener(stage, done, total)

    activities = _map(_activity, tiles, settings, client, report("looking at tiles", len(tiles)))
    busiest = tiles[int(np.argmax(activities))]
    (estimated,) = _map(_estimate, [busiest], settings, client, report("estimating", 1))
    outcomes = _map(_track, tiles, estimated, client, report("tracking tiles", len(tiles)))
    for outcome in outcomes:
        outcome["rows"] = checked(outcome["rows"])
    return tiling.join(
        outcomes, Settings({**estimated, "threads": None, **setup.settings}, tile=tiling.side())._pairs()
    )
