"""What marks a Zarr store as polxr's, and how its chunks are laid out.

The root group's ``polxr`` attribute holds the format version, whether every tile is written,
a fingerprint of the run, its origin, and what is needed to give the data back as it was.
"""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from polxr.errors import InputError
from polxr.io.access.location import Location
from polxr.io.access.storage import Entry

VERSION = 1
MARK = "polxr"
ROOT = "zarr.json"
METADATA_FILES = (ROOT, ".zgroup", ".zarray", ".zattrs", ".zmetadata")
_CHUNK_NAME = re.compile(r"(c|[0-9]+)(\.[0-9]+)*")


def read_root(store: Location) -> dict[str, Any] | None:
    """The root's metadata, if there is a Zarr 3 node here."""
    content = (store / ROOT).read()
    if content is None:
        return None
    try:
        root = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{store / ROOT} is damaged: {error}") from error
    if not isinstance(root, dict) or not isinstance(root.get("attributes", {}), dict):
        raise InputError(f"{store / ROOT} is damaged: it is not the metadata of a Zarr store.")
    return root


def read_mark(store: Location) -> dict[str, Any] | None:
    """polxr's record in the store, if polxr wrote it and no other program has reshaped it."""
    root = read_root(store) or {}
    mark = root.get("attributes", {}).get(MARK)
    if not isinstance(mark, dict):
        return None
    # xarray copies attributes, the mark among them, into any store made from this one.
    sealed = mark.get("format") == VERSION and mark.get("complete")
    return None if sealed and mark.get("seal") != seal(root) else mark


def seal(root: dict[str, Any]) -> str:
    """A digest of the metadata of all the arrays."""
    arrays = (root.get("consolidated_metadata") or {}).get("metadata")
    return hashlib.sha256(json.dumps(arrays, sort_keys=True).encode()).hexdigest()


def is_compressed(store: Location) -> bool:
    """Whether a finished store of polxr's was written with ``compress=True``."""
    arrays = (read_root(store) or {})["consolidated_metadata"]["metadata"].values()
    # Coordinates are always compressed, but only tiles get a checksum too.
    codecs = (codec for array in arrays for codec in array.get("codecs", ()))
    return any(codec.get("configuration", {}).get("checksum") for codec in codecs)


def is_zarr_file(name: str) -> bool:
    """Whether a file below a store is named as metadata or as a chunk."""
    last = name.rpartition("/")[2]
    return last in METADATA_FILES or bool(_CHUNK_NAME.fullmatch(last))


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

    @property
    def chunk_bytes(self) -> int:
        """Before any compression."""
        return math.prod(self.chunks) * self.dtype.itemsize

    def key(self, index: tuple[int, ...]) -> str:
        return "/".join([self.name, "c", *map(str, index)])

    def lacking(self, files: dict[str, Entry]) -> Iterator[tuple[int, ...]]:
        """The chunks that a listing of the store shows to be missing or cut short."""
        size = self.chunk_bytes
        for index in itertools.product(*map(range, self.counts)):
            entry = files.get(self.key(index))
            if entry is None or not (entry.size > 0 if self.compressed else entry.size == size):
                yield index

    def first_damaged(self, files: dict[str, Entry]) -> str | None:
        return next(map(self.key, self.lacking(files)), None)
