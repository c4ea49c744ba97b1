"""Read regions of a store's arrays, refusing any that has changed since the store was opened."""

from dataclasses import dataclass

import numpy as np
import xarray as xr

from polxr.core.sources import Region, Source, relative, shape_of
from polxr.core.tiles import chunks_touched
from polxr.errors import InputError, MissingFileError, PolxrError
from polxr.io.access.location import Entry, Location
from polxr.io.decoding import raw
from polxr.io.decoding.variables import VariableSource
from polxr.io.store.format import ROOT, ChunkFiles


@dataclass(frozen=True)
class Opened:
    store: Location
    root: Entry | None

    def check(self) -> None:
        if self.root is None or (root := (self.store / ROOT).entry()) == self.root:
            return
        if root is None:
            raise MissingFileError(
                f"{self.store} is gone, or a worker cannot see it. Workers need the same storage "
                "at the same path."
            )
        raise InputError(f"{self.store} has been replaced since it was opened. Open it again.")


class ChunkedSource(Source):
    """An array read straight from its chunk files: with `ranges`, only the rows that are needed."""

    def __init__(self, layout: ChunkFiles, opened: Opened, token: str, *, ranges: bool) -> None:
        self.layout, self.opened, self.token = layout, opened, token
        self.ranges = ranges and not layout.compressed
        self.shape, self.dtype = layout.shape, layout.dtype.newbyteorder("=")
        self.locations = (repr(opened.store),)

    def read(self, region: Region) -> np.ndarray:
        out = np.empty(shape_of(region), self.dtype)
        self.read_into(region, out)
        return out

    def read_into(self, region: Region, out: np.ndarray) -> None:
        layout = self.layout
        try:
            for index, chunk, part in chunks_touched(region, layout.chunks):
                file, within = self.opened.store / layout.key(index), relative(part, chunk)
                part_of_out = out[relative(part, region)] if region else out
                if self.ranges:
                    raw.read_region(file, layout.chunks, layout.dtype, 0, within, part_of_out)
                else:
                    part_of_out[...] = self._whole_chunk(file)[within]
        finally:
            self.opened.check()

    def _whole_chunk(self, file: Location) -> np.ndarray:
        from numcodecs import Zstd

        content, layout = file.read(), self.layout
        if content is None:
            raise MissingFileError(f"{self.opened.store} is damaged: {file} is missing.")
        try:
            samples = Zstd().decode(content) if layout.compressed else content
            return np.frombuffer(samples, layout.dtype).reshape(layout.chunks)
        except (RuntimeError, ValueError) as error:
            raise InputError(f"{file} is damaged: {error}") from error


class DecodedSource(VariableSource):
    """An array that needs the zarr library's codecs, or xarray's decoding."""

    def __init__(self, variable: xr.Variable, opened: Opened, token: str) -> None:
        super().__init__(variable, opened.store, token)
        self.opened = opened

    def read(self, region: Region) -> np.ndarray:
        try:
            return super().read(region)
        except PolxrError:
            raise
        except (RuntimeError, ValueError) as error:
            reason = self.opened.store.reason(error)
            raise InputError(f"{self.opened.store} has a damaged chunk: {reason}") from error
        finally:
            self.opened.check()
