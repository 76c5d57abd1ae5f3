"""Find and follow objects that are too faint to detect in any one frame.

Start with ``dimtrack.track(recording)``. A recording is (time, row, column); ``x`` is the column, ``y`` the
row, and pixel centres are whole numbers.
"""

from ._evaluation import score, simulate
from ._native import VERSION as __version__
from ._settings import Settings
from ._tracking import Tracker, TrackingWarning, track

__all__ = ["Settings", "Tracker", "TrackingWarning", "__version__", "score", "simulate", "track"]
