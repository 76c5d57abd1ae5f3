"""From arrays of any type and layout to the frames that the tracker takes."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

# The frames that are read from a lazy array at once. The tracker itself holds several times as many.
_MOST_AT_ONCE = 32
# The readings of one channel that are kept going.
_READERS = 2


def to_frame(frame: Any, channel: int | None) -> NDArray[np.float32]:
    """One (row, column) frame, perhaps with channels last. Masked pixels become NaN."""
    values = np.asanyarray(frame)
    if values.dtype.kind not in "biufc":
        raise ValueError(f"the frames are not numeric: their type is {values.dtype}")
    if values.dtype.kind == "c":
        values = np.abs(values.astype(np.complex128))
    with np.errstate(over="ignore"):
        values = np.ma.filled(values.astype(np.float32, copy=False), np.nan)
    if values.ndim == 2:
        values = values[..., np.newaxis]
    if values.ndim != 3:
        raise ValueError(f"a frame has the shape {values.shape}, but must have 2 dimensions: row and column")
    count = values.shape[2]
    if channel is not None and channel >= count:
        raise ValueError(f"channel is {channel}, but the channels are numbered 0 to {count - 1}")
    if channel is not None or count == 1:
        values = values[..., channel or 0]
    elif count in (3, 4):
        values = values[..., :3].mean(axis=2, dtype=np.float64)
    else:
        raise ValueError(
            f"a frame has the shape {values.shape}: choose a channel of its last axis with `channel`"
        )
    return np.require(values, np.float32, ["C", "A", "E"])


def is_stack(frames: Any) -> bool:
    """Whether it is an array of frames, lazy or not."""
    return len(getattr(frames, "shape", ())) > 1 and hasattr(frames, "dtype")


def name_axes(stack: Any, axes: str | None) -> str:
    """A letter of t, y, x and c for each axis of an array."""
    shape = tuple(stack.shape)
    if axes is None and len(shape) not in (3, 4):
        raise ValueError(
            f"the array has {len(shape)} dimensions, {shape}, but a recording has 3: time, row and column"
        )
    names = (axes or "tyxc"[: len(shape)]).lower().replace("z", "t")
    if len(names) != len(shape) or "".join(sorted(names)) not in ("txy", "ctxy", "tx"):
        raise ValueError(
            f"axes is `{axes}`, but must be tx, or name t, y, x and perhaps c once each, "
            f"for the shape {shape}"
        )
    return names


def read_frames(stack: Any, names: str, numbers: Iterable[int], **parts: slice) -> Iterator[NDArray[Any]]:
    """Some frames with channels last, or their `parts` along y and x. They are read as they are needed."""
    if "y" not in names:
        # Each frame is one row.
        plot = np.asanyarray(stack).transpose(names.index("t"), names.index("x"))
        yield from (plot[number, parts.get("x", slice(None))][np.newaxis] for number in numbers)
        return
    rest = names.replace("t", "")
    order = [rest.index(name) for name in "yxc"[: len(rest)]]

    def read(when: int | slice) -> NDArray[Any]:
        where = {"t": when, **parts}
        part: NDArray[Any] = np.asanyarray(stack[tuple(where.get(name, slice(None)) for name in names)])
        return part

    time = names.index("t")
    # A chunk that holds many frames would otherwise be computed anew for each of them.
    chunks = getattr(stack, "chunksize", None) or getattr(stack, "chunks", None)
    length = chunks[time] if isinstance(chunks, tuple) and isinstance(chunks[time], int) else 1
    length = min(length, _MOST_AT_ONCE)
    for block, members in itertools.groupby(numbers, lambda number: number // length):
        if length == 1:
            yield read(block).transpose(order)
            continue
        frames = np.moveaxis(read(slice(block * length, (block + 1) * length)), time, 0)
        yield from (frames[number % length].transpose(order) for number in members)


class Numbered:
    """The frames of an array by their numbers. Frames in a row come from one reading of their chunk."""

    def __init__(self, stack: Any, axes: str | None, channel: int | None) -> None:
        self._stack = stack
        self._names = name_axes(stack, axes)
        self._channel = channel
        self.count: int = stack.shape[self._names.index("t")]
        # The tracker and the photometry of each channel read at their own pace.
        self._readers: dict[tuple[int, int | None], Iterator[NDArray[Any]]] = {}

    def __call__(self, number: int, channel: int | None) -> NDArray[np.float32]:
        """A frame of the tracked channel, or of another."""
        reader = self._readers.pop((number, channel), None)
        if reader is None:
            reader = read_frames(self._stack, self._names, range(number, self.count))
        self._readers[number + 1, channel] = reader
        for stale in [key for key in self._readers if key[1] == channel][:-_READERS]:
            del self._readers[stale]
        return to_frame(next(reader), self._channel if channel is None else channel)
