"""What marks a Zarr store as polxr's, and how its chunks are laid out.

The root group's ``polxr`` attribute holds the format version, whether every tile is written,
a fingerprint of the run, and what is needed to give the data back as it was.
"""

import itertools
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from polxr.errors import InputError
from polxr.io.location import Entry, Location

VERSION = 1
MARK = "polxr"
ROOT = "zarr.json"
METADATA_FILES = (ROOT, ".zgroup", ".zarray", ".zattrs", ".zmetadata")


def read_root(store: Location) -> dict[str, Any] | None:
    """The root's metadata, if there is a Zarr 3 node here."""
    content = (store / ROOT).read()
    if content is None:
        return None
    try:
        return dict(json.loads(content))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"{store / ROOT} is damaged: {error}") from error


def read_mark(store: Location) -> dict[str, Any] | None:
    """polxr's record in the store, if polxr wrote it."""
    mark = (read_root(store) or {}).get("attributes", {}).get(MARK)
    return mark if isinstance(mark, dict) else None


@dataclass(frozen=True)
class ChunkFiles:
    """An array whose chunks are files of little-endian samples, full size even at the edges.

    Such chunks are read and written directly. The zarr library reads a whole chunk for any part
    of it, which makes a halo cost several times more than the decomposition.
    """

    name: str
    shape: tuple[int, ...]
    chunks: tuple[int, ...]
    dtype: np.dtype
    compressed: bool

    @classmethod
    def described_by(cls, name: str, metadata: dict[str, Any]) -> "ChunkFiles | None":
        """The layout in an array's Zarr 3 metadata, unless it is one that needs the library."""
        codecs = metadata.get("codecs", [{}])
        keys = metadata.get("chunk_key_encoding", {})
        plain = (
            [codec.get("name") for codec in codecs] in (["bytes"], ["bytes", "zstd"])
            and codecs[0].get("configuration", {}).get("endian", "little") == "little"
            and keys.get("name") == "default"
            and keys.get("configuration", {}).get("separator", "/") == "/"
            and metadata["chunk_grid"]["name"] == "regular"
            and not metadata.get("storage_transformers")
            and str(metadata["data_type"]).startswith(("float", "complex", "int", "uint", "bool"))
        )
        if not plain:
            return None
        chunks = tuple(metadata["chunk_grid"]["configuration"]["chunk_shape"])
        dtype = np.dtype(metadata["data_type"]).newbyteorder("<")
        return cls(name, tuple(metadata["shape"]), chunks, dtype, len(codecs) > 1)

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(-(-size // chunk) for size, chunk in zip(self.shape, self.chunks, strict=True))

    def key(self, index: tuple[int, ...]) -> str:
        return "/".join([self.name, "c", *map(str, index)])

    def lacking(self, files: dict[str, Entry]) -> Iterator[tuple[int, ...]]:
        """The chunks that a listing of the store shows to be missing or cut short."""
        size = math.prod(self.chunks) * self.dtype.itemsize
        for index in itertools.product(*map(range, self.counts)):
            entry = files.get(self.key(index))
            if entry is None or not (entry.size > 0 if self.compressed else entry.size == size):
                yield index

    def first_damaged(self, files: dict[str, Entry]) -> str | None:
        return next(map(self.key, self.lacking(files)), None)
