"""Showing how far a long run has come."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

# It is told the name of the stage, the work that is done, and the total if that is known.
Listener = Callable[[str, int, int | None], object]
Progress = bool | Listener | None

# The seconds for which a run shows nothing, so that short ones stay silent.
_DELAY = 2.0


def _is_watched() -> bool:
    """Whether a person sees standard error: on a terminal, or in a notebook."""
    return "ipykernel" in sys.modules or bool(getattr(sys.stderr, "isatty", bool)())


@contextmanager
def listen(progress: Progress) -> Iterator[Listener]:
    """The listener that a ``progress`` argument asks for."""
    if callable(progress):
        yield progress
        return
    if not (_is_watched() if progress is None else progress):
        yield lambda stage, done, total: None
        return
    from tqdm import tqdm

    bar: Any = tqdm(delay=0 if progress else _DELAY, leave=False, unit="")

    def update(stage: str, done: int, total: int | None) -> None:
        bar.total = total
        if bar.desc != stage:
            # Drawing the bar at once would cut its delay short.
            bar.set_description_str(stage, refresh=bool(progress))
        bar.update(done - bar.n)

    with bar:
        yield update
