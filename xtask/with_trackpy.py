"""Track simulated spots, or a folder of colloids, with trackpy, for `cargo xtask bench --trackpy`."""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
import trackpy
from PIL import Image
from scipy.ndimage import gaussian_filter

SPOT_WIDTH = 1.3
# The noise's standard deviation after the matched filter.
FILTERED_NOISE = 1 / (2 * np.sqrt(np.pi) * SPOT_WIDTH)


def track(path: Path) -> pd.DataFrame:
    """Detect peaks of the matched filter in frames that are in noise units, and link them."""
    found = []
    for index, frame in enumerate(np.load(path, mmap_mode="r")):
        scores = gaussian_filter(frame, SPOT_WIDTH) / FILTERED_NOISE
        # trackpy works on whole numbers; everything under 2 σ becomes zero.
        image = np.clip(20 * (scores - 2), 0, 255).astype(np.uint8)
        peaks = trackpy.locate(image, 5, preprocess=False, percentile=0)
        found.append(peaks[peaks["signal"] > 28].assign(frame=index))
    trackpy.quiet()
    return trackpy.filter_stubs(trackpy.link(pd.concat(found, ignore_index=True), 2.5, memory=3), 10)


def track_colloids(folder: Path) -> pd.DataFrame:
    """Locate dark spheres of 11 pixels in PNG files with two processes, and link them."""
    frames = [np.asarray(Image.open(path).convert("L")) for path in sorted(folder.glob("*.png"))]
    trackpy.quiet()
    found = trackpy.batch(frames, 11, invert=True, minmass=20, processes=2, engine="numba")
    return trackpy.link(found, 5, memory=3)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene", type=Path)
    parser.add_argument("-o", "--output", required=True)
    arguments = parser.parse_args()
    tracks = (track_colloids if arguments.scene.is_dir() else track)(arguments.scene)
    tracks[["frame", "particle", "x", "y"]].to_csv(arguments.output, index=False)
