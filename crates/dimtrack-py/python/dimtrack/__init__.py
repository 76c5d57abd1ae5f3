"""Find and follow objects that are too faint to detect in any one frame.

Start with ``dimtrack.track(recording)``. A recording is (time, row, column); ``x`` is the column, ``y`` the
row, and pixel centres are whole numbers.
"""

from ._batch import batch
from ._evaluation import score, simulate
from ._looking import Report, inspect, render, sensitivity
from ._native import VERSION as __version__
from ._request import TrackingWarning
from ._settings import Settings
from ._tables import Tracks, export
from ._tracking import Tracker, track

__all__ = [
    "Report",
    "Settings",
    "Tracker",
    "TrackingWarning",
    "Tracks",
    "__version__",
    "batch",
    "export",
    "inspect",
    "render",
    "score",
    "sensitivity",
    "simulate",
    "track",
]
