"""Track a simulated scene of spots with trackpy, for `cargo xtask bench --trackpy`."""

import argparse

import numpy as np
import pandas as pd
import trackpy
from scipy.ndimage import gaussian_filter

SPOT_WIDTH = 1.3
# The noise's standard deviation after the matched filter.
FILTERED_NOISE = 1 / (2 * np.sqrt(np.pi) * SPOT_WIDTH)


def track(path: str) -> pd.DataFrame:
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


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scene")
    parser.add_argument("-o", "--output", required=True)
    arguments = parser.parse_args()
    track(arguments.scene)[["frame", "particle", "x", "y"]].to_csv(arguments.output, index=False)
