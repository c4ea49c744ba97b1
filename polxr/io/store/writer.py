"""Start, resume and finish a store, never losing what was at the target.

A new store is written in place, marked unfinished. One that replaces another is written beside
it and takes its place only when complete. Every step can be repeated after a crash.
"""

from collections.abc import Collection
from typing import Any

import polxr
from polxr.errors import InputError, StorageError, TargetExistsError
from polxr.io.access.location import TEMPORARY, Location
from polxr.io.access.memory import in_parallel
from polxr.io.store import reader
from polxr.io.store.format import METADATA_FILES, ROOT, is_compressed, is_zarr_file, read_mark
from polxr.io.store.origin import FinishedProduct
from polxr.io.store.template import Template

# In place of a fingerprint, these keep any run from resuming a store.
_REPLACING, _SPOILT = "replacing", "spoilt"
_CLUTTER = (TEMPORARY, ".DS_Store", "Thumbs.db", ".aux.xml")


class StoreWriter:
    """The caller holds the target's lock, and writes the tiles between `start` and `finish`."""

    needs_tiles = True

    def __init__(self, template: Template, target: Location, *, overwrite: bool) -> None:
        self.template, self.target, self.overwrite = template, target, overwrite
        self.store = target
        """Where the tiles go."""

    def is_current(self) -> bool:
        """Whether the target already holds exactly this result, whole."""
        mark = _mark(self.target)
        ours = mark.get("complete") and mark.get("run") == self.template.run
        return bool(ours) and self._first_lacking(self.target) is None

    def finished(self) -> FinishedProduct | None:
        """The whole result that polxr has left at the target, by whatever run."""
        if not (mark := _mark(self.target)).get("complete"):
            return None
        try:
            data = reader.read(self.target)  # which refuses a store that lacks a chunk
        except InputError:
            return None
        written = (self.target / ROOT).entry()
        compressed = is_compressed(self.target)
        return FinishedProduct(
            mark, written.modified if written else None, compressed, lambda: data
        )

    def check(self) -> None:
        """Decide where the tiles go, or refuse the target. Changes nothing."""
        self.store = self.target
        names = {name for name in self.target.files() if not name.endswith(_CLUTTER)}
        if not names:
            return
        if not names & set(METADATA_FILES):
            raise TargetExistsError(
                f"{self.target} exists and is not a Zarr store, so it is never overwritten. "
                "Choose another target."
            )
        mark = _mark(self.target) or {"complete": True}
        if not mark.get("complete") and mark.get("run") == self.template.run:
            return
        if not self.overwrite:
            raise TargetExistsError(
                f"{self.target} {_state(mark)}. To replace it, use --overwrite (overwrite=True)."
            )
        self._refuse_strangers(names)
        self.store = self.target.beside("new")

    def start(self) -> None:
        self._undo_half_swap()
        self.check()
        if self.store == self.target:
            self.target.beside("new").remove()
        elif _mark(self.store).get("run") != self.template.run:
            self.store.remove()
        (self.store / ROOT).write(self.template.unfinished_root(self.template.run))
        files = self.template.files
        in_parallel(lambda name: (self.store / name).write(files[name]), set(files) - {ROOT})

    def finish(self) -> None:
        if source := self.template.sources.first_changed():
            (self.store / ROOT).write(self.template.unfinished_root(_SPOILT))
            raise InputError(
                f"{source} changed while {self.target} was being written from it. When it has "
                "settled, run again with --overwrite (overwrite=True)."
            )
        if key := self._first_lacking(self.store):
            raise StorageError(
                f"{self.store / key} was written but is not there. Do all workers see the "
                "same storage as this process?"
            )
        if self.store.is_local:
            self.store.remove(name for name in self.store.files() if name.endswith(TEMPORARY))
        (self.store / ROOT).write(self.template.files[ROOT])
        if self.store != self.target:
            self._refuse_strangers(self.target.files())  # the run may have taken hours
            with self.target.errors("replace"):
                self._rename() if self.target.is_local else self._copy()

    def _first_lacking(self, store: Location) -> str | None:
        files = store.files()
        lacking = [name for name in self.template.files if name not in files]
        damaged = (layout.first_damaged(files) for layout in self.template.layouts.values())
        return next(filter(None, [*lacking, *damaged]), None)

    def _refuse_strangers(self, names: Collection[str]) -> None:
        described = {name.split("/")[0] for name in names if name.endswith(METADATA_FILES)}
        described |= set(_mark(self.target).get("variables", ()))
        for name in sorted(names):
            top = name.split("/")[0]
            belongs = top in described and is_zarr_file(name) and not top.endswith(".zarr")
            if not belongs and not name.endswith(_CLUTTER):
                raise TargetExistsError(
                    f"{self.target} also holds {name!r}, which overwriting would delete. "
                    "Move that, or choose another target."
                )

    def _rename(self) -> None:
        try:
            if self.target.path.exists():
                self.target.path.rename(self.target.beside("old").path)
            self.store.path.rename(self.target.path)
        finally:
            self._undo_half_swap()

    def _undo_half_swap(self) -> None:
        """Put back a store that was moved aside, or delete it if its successor is in place."""
        if not self.target.is_local:
            return
        old, discarded = self.target.beside("old"), self.target.beside("discarded")
        discarded.remove()
        if old.path.exists():
            # Renamed first, so that a half-deleted store is never put back.
            with self.target.errors("restore"):
                old.path.rename(discarded.path if self.target.path.exists() else self.target.path)
            discarded.remove()

    def _copy(self) -> None:
        """Object stores cannot rename. The complete new store stays until its copy is complete."""
        names = set(self.store.files()) - {ROOT}
        stale = set(self.target.files()) - {ROOT}
        (self.target / ROOT).write(self.template.unfinished_root(_REPLACING))
        # Chunks go before their metadata, without which they would be taken for a stranger's.
        metadata = {name for name in stale if name.endswith(METADATA_FILES)}
        self.target.remove(stale - metadata)
        self.target.remove(metadata)
        filesystem, source = self.store.filesystem()
        _, target = self.target.filesystem()
        in_parallel(lambda name: filesystem.cp_file(f"{source}/{name}", f"{target}/{name}"), names)
        (self.target / ROOT).write(self.template.files[ROOT])
        self.store.remove()


def _mark(store: Location) -> dict[str, Any]:
    """polxr's record, or nothing. A store with a damaged root can still be replaced."""
    try:
        return read_mark(store) or {}
    except InputError:
        return {}


def _state(mark: dict[str, Any]) -> str:
    if mark.get("complete"):
        return "already exists"
    if mark.get("run") == _REPLACING:
        return "is unfinished: a run was interrupted while it replaced the store"
    if mark.get("version") != polxr.__version__:
        return (
            f"is unfinished, and cannot be resumed: polxr {mark.get('version')} began it, and "
            f"its tiles must not be mixed with those of polxr {polxr.__version__}"
        )
    return (
        "is unfinished, and cannot be resumed: its source, its steps or their options were "
        "different, or its source was not opened with px.open"
    )
