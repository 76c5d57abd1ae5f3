"""Track many recordings on a Dask cluster: python many_recordings.py RECORDING... [--scheduler ADDRESS]."""

import argparse
from collections.abc import Sequence

import pandas as pd
from dask.distributed import Client

import dimtrack


def track_all(client: Client, paths: Sequence[str], settings: dimtrack.Settings) -> pd.DataFrame:
    """One table of all the tracks. Each worker reads its own recordings, so it must see their paths."""
    # Dask already runs a task on each core.
    futures = client.map(dimtrack.track, paths, settings=settings, threads=1)
    tables = [pd.DataFrame(columns) for columns in client.gather(futures)]
    return pd.concat(tables, keys=paths, names=["recording", "row"])


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="+")
    parser.add_argument("--scheduler", help="the cluster's address; without it, a local one is started")
    arguments = parser.parse_args()
    with Client(arguments.scheduler) as client:
        print(track_all(client, arguments.recordings, dimtrack.Settings()).to_csv(), end="")
