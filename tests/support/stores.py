"""What the tests of stores and clusters share."""

import hashlib
import time
from pathlib import Path

import numpy as np
import xarray as xr

from polxr.core.sources import Source, lazy


def contents(folder):
    """A digest of every file below `folder`, by name."""
    files = (path for path in Path(folder).rglob("*") if path.is_file())
    return {str(f.relative_to(folder)): hashlib.sha256(f.read_bytes()).hexdigest() for f in files}


def chunk_times(folder):
    """When each chunk of an image was last written."""
    return {path: path.stat().st_mtime_ns for path in Path(folder).glob("*/c/*/[0-9]*")}


def wait_until(condition, seconds=120):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return result


class Ramp(Source):
    """8 × 8 values in 16 tiles. Each read is noted, and `before_read` may disturb it."""

    shape, dtype = (8, 8), np.dtype("f4")

    def __init__(self, start=0, before_read=lambda count: None):
        self.values = np.arange(start, start + 64, dtype="f4").reshape(8, 8)
        self.token, self.before_read, self.reads = f"ramp {start}", before_read, []

    def read(self, region):
        self.before_read(len(self.reads))
        self.reads.append(region)
        return self.values[region]

    @property
    def image(self):
        return xr.DataArray(lazy(self, 2), dims=("y", "x"), name="ramp")


def failing_after(limit, error=KeyboardInterrupt):
    def before_read(count):
        if count >= limit:
            raise error

    return before_read
