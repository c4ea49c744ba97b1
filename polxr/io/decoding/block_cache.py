"""Hold each decoded block for as long as some tile has yet to read it.

A tile's halo reaches into the blocks of its neighbours. So a block stays whole until every pixel
of it has been read by the tile that it belongs to, and after that only its rim stays, for halos.
Whatever does not fit is dropped and decoded again: order and size change the speed, never a value.
"""

import math
import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable, Sequence
from typing import Any

import numpy as np

from polxr.core.sources import Region, is_within, relative

MOST_BYTES = 200 << 20
"""For all the files that one process reads."""
_OVERHEAD = 2000  # bytes, so that tiny blocks count too


def view_of(values: np.ndarray, region: Region) -> np.ndarray:
    """An array even if it has no axes, where plain indexing would give a number."""
    return values[region] if region else values


class Block:
    """On its way from storage, decoded, or cut down to its rim."""

    def __init__(self, region: Region, itemsize: int) -> None:
        self.region = region
        self.unread = math.prod(part.stop - part.start for part in region)
        self.nbytes = self.unread * itemsize + _OVERHEAD
        self.delivery: Any = None
        self.pieces: list[tuple[Region, np.ndarray]] | None = None
        self.lock = threading.Lock()
        """Held while it is decoded."""

    def values_in(self, part: Region) -> np.ndarray | None:
        found = (piece for piece in self.pieces or () if is_within(part, piece[0]))
        return next((view_of(values, relative(part, region)) for region, values in found), None)

    def can_give(self, part: Region) -> bool:
        return self.pieces is None or self.values_in(part) is not None

    def rim(self, margins: Sequence[int]) -> "Block":
        """Its outermost pixels, so many along each axis."""
        rim = Block(self.region, 0)
        rim.pieces = []
        for axis, (side, margin) in enumerate(zip(self.region, margins, strict=True)):
            width = min(margin, side.stop - side.start)
            for start in {side.start, side.stop - width} if width else ():
                strip = (*self.region[:axis], slice(start, start + width), *self.region[axis + 1 :])
                rim.pieces.append((strip, np.array(self.values_in(strip))))
        rim.unread, rim.nbytes = 0, sum(values.nbytes for _, values in rim.pieces) + _OVERHEAD
        return rim


class Cache:
    def __init__(self) -> None:
        self.empty()

    def empty(self) -> None:
        self._lock, self._nbytes = threading.Lock(), 0
        self._blocks: OrderedDict[Hashable, Block] = OrderedDict()

    def blocks_for(
        self,
        wanted: Sequence[tuple[Hashable, Region, Region]],
        itemsize: int,
        fetch: Callable[[list[Any]], Sequence[Any]],
    ) -> list[Block]:
        """A block for each key, its region and the part that is needed. New ones are fetched."""
        with self._lock:
            blocks, new = [], {}
            for key, region, part in wanted:
                if (block := self._blocks.get(key)) is None or not block.can_give(part):
                    block = new[key] = Block(region, itemsize)
                blocks.append(block)
            for block, delivery in zip(new.values(), fetch(list(new)), strict=True):
                block.delivery = delivery
            for (key, *_), block in zip(wanted, blocks, strict=True):
                self._put(key, block)
            while self._nbytes > MOST_BYTES and len(self._blocks) > 1:
                self._nbytes -= self._blocks.popitem(last=False)[1].nbytes
        return blocks

    def note_read(self, key: Hashable, block: Block, count: int, margins: Sequence[int]) -> None:
        """So many values of a block have gone to the tile that they belong to."""
        with self._lock:
            was_unread, block.unread = block.unread, block.unread - count
        if was_unread > 0 >= block.unread:
            rim = block.rim(margins) if any(margins) else None
            with self._lock:
                if self._blocks.get(key) is block:
                    self._put(key, rim)

    def forget_undecoded(self) -> None:
        """After a failure, so that the next attempt makes its requests afresh."""
        with self._lock:
            for key in [key for key, block in self._blocks.items() if block.pieces is None]:
                self._put(key, None)

    def _put(self, key: Hashable, block: Block | None) -> None:
        if old := self._blocks.pop(key, None):
            self._nbytes -= old.nbytes
        if block:
            self._blocks[key] = block
            self._nbytes += block.nbytes


CACHE = Cache()
if hasattr(os, "register_at_fork"):  # a child has none of the threads that hold locks or fetch
    os.register_at_fork(after_in_child=CACHE.empty)
