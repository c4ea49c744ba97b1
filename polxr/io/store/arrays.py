"""Read regions of a store's arrays, refusing any that has changed since the store was opened."""

import functools
import math
import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from polxr.core.sources import Filling, Region, Source, relative
from polxr.core.tiles import chunks_touched
from polxr.errors import InputError, MissingFileError
from polxr.io.access.location import Location
from polxr.io.access.snapshots import in_background
from polxr.io.access.storage import Entry
from polxr.io.decoding import raw
from polxr.io.decoding.blocks import Blocked, ByLibrary, Index
from polxr.io.store.format import ChunkFiles

_CHECK_SECONDS = 0.5  # between two looks at a remote store's root, since each is a request
_LEAST_BYTES = 1 << 19  # the zarr library takes about a millisecond for a read, however small


@dataclass
class Opened:
    store: Location
    root_name: str
    root: Entry | None
    checked: float = -math.inf

    def check(self) -> None:
        if self.root is None or (self.store.is_remote and self._was_just_checked()):
            return
        if (root := (self.store / self.root_name).entry()) and root[:2] == self.root[:2]:
            return
        self.checked = -math.inf
        if root is None:
            raise MissingFileError(
                f"{self.store} is gone, or a worker cannot see it. Workers need the same storage "
                "at the same path."
            )
        raise InputError(f"{self.store} has been replaced since it was opened. Open it again.")

    def _was_just_checked(self) -> bool:
        if abs(time.time() - self.checked) < _CHECK_SECONDS:
            return True
        self.checked = time.time()
        return False


def chunked_source(layout: ChunkFiles, opened: Opened, token: str) -> Source:
    """An array that is read straight from its chunk files."""
    is_raw = opened.store.is_local and not layout.compressed
    return (ChunkedSource if is_raw else _WholeChunks)(layout, opened, token)


class ChunkedSource(Filling):
    """Uncompressed chunks on a disk, of which only the rows that are needed are read."""

    def __init__(self, layout: ChunkFiles, opened: Opened, token: str) -> None:
        self.layout, self.opened, self.token = layout, opened, token
        self.shape, self.dtype = layout.shape, layout.dtype.newbyteorder("=")
        self.locations = (repr(opened.store),)

    def read_into(self, region: Region, out: np.ndarray) -> None:
        layout = self.layout
        try:
            for index, chunk, part in chunks_touched(region, layout.chunks):
                file, within = self.opened.store / layout.key(index), relative(part, chunk)
                part_of_out = out[relative(part, region)] if region else out
                raw.read_region(file, layout.chunks, layout.dtype, 0, within, part_of_out)
        finally:
            self.opened.check()


class _WholeChunks(Blocked):
    def __init__(self, layout: ChunkFiles, opened: Opened, token: str) -> None:
        super().__init__(layout.shape, layout.dtype.newbyteorder("="), layout.chunks)
        self.layout, self.opened, self.token = layout, opened, token
        self.locations = (repr(opened.store.outermost),)

    def check(self) -> None:
        self.opened.check()

    def describe(self) -> str:
        return repr(self.opened.store / self.layout.name)

    def version_of(self, index: Index) -> Hashable:
        store = self.opened.store
        return (store / self.layout.key(index)).entry() if store.is_local else None

    def fetch(self, indices: list[Index]) -> Sequence[Callable[[], Any]]:
        files = [self.opened.store / self.layout.key(index) for index in indices]
        if self.is_remote:
            return [in_background(self._content, file).result for file in files]
        return [functools.partial(self._content, file) for file in files]

    def _content(self, file: Location) -> bytes:
        if (content := file.read()) is None:
            raise MissingFileError(f"{self.opened.store} is damaged: {file} is missing.")
        return content

    def decode(self, index: Index, stored: Any) -> np.ndarray:
        from numcodecs import Zstd

        layout = self.layout
        try:
            samples = Zstd().decode(stored) if layout.compressed else stored
            return np.frombuffer(samples, layout.dtype).reshape(layout.chunks)
        except (RuntimeError, ValueError) as error:
            file = self.opened.store / layout.key(index)
            raise InputError(f"{file} is damaged: {error}") from error


class DecodedSource(ByLibrary):
    """An array that needs the zarr library's codecs, or xarray's decoding."""

    def __init__(self, name: str, variable: xr.Variable, opened: Opened, token: str) -> None:
        block = list(variable.encoding.get("chunks") or variable.shape)
        for axis in () if opened.store.is_remote else reversed(range(len(block))):
            too_small = _LEAST_BYTES // (math.prod(block) * variable.dtype.itemsize)
            block[axis] *= min(max(too_small, 1), -(-variable.shape[axis] // block[axis]))
        super().__init__(variable.shape, variable.dtype, block)
        self.name, self.variable = name, variable.copy(deep=False)
        self.opened, self.token = opened, token
        self.locations = (repr(opened.store.outermost),)

    def check(self) -> None:
        self.opened.check()

    def describe(self) -> str:
        return repr(self.opened.store / self.name)

    def version_of(self, index: Index) -> Hashable:
        if not self.opened.store.is_local:
            return None
        stored = self.variable.encoding.get("shards") or self.variable.encoding.get("chunks")
        touched = chunks_touched(self.region_of(index), stored or self.shape)
        names = (self._key(place) for place, _, _ in touched)
        return tuple((self.opened.store / self.name / name).entry() for name in names)

    @functools.cached_property
    def _key(self) -> Callable[[Index], str]:
        """The name of a chunk's file, or of a shard's."""
        import zarr

        path = (self.opened.store / self.name).path
        store = zarr.storage.LocalStore(path, read_only=True)
        return zarr.open_array(store, mode="r").metadata.encode_chunk_key

    def read_block(self, region: Region) -> np.ndarray:
        with self.opened.store.errors("read"):
            return self.variable[region].values
