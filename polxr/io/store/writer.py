"""Start, resume and finish a store, never losing what was at the target.

A new store is written in place, marked unfinished. One that replaces another is written beside
it and takes its place only when complete. Every step can be repeated after a crash.
"""

from polxr.errors import StorageError, TargetExistsError
from polxr.io.location import TEMPORARY, Location, in_parallel
from polxr.io.store.format import METADATA_FILES, ROOT, read_mark
from polxr.io.store.template import Template


class StoreWriter:
    """The caller holds the target's lock, and writes the tiles between `start` and `finish`."""

    def __init__(self, template: Template, target: Location, *, overwrite: bool) -> None:
        self.template, self.target, self.overwrite = template, target, overwrite
        self.store = target
        """Where the tiles go."""

    def is_current(self) -> bool:
        """Whether the target already holds exactly this result, whole."""
        mark = read_mark(self.target) or {}
        if not mark.get("complete") or mark.get("run") != self.template.run:
            return False
        files = self.target.files()
        return all(layout.first_damaged(files) is None for layout in self.template.layouts.values())

    def check(self) -> None:
        """Decide where the tiles go, or refuse the target. Changes nothing."""
        self.store = self.target
        names = [name for name in self.target.files() if not name.endswith(TEMPORARY)]
        if not names:
            return
        strangers = [name for name in names if "/" not in name and not name.startswith(".")]
        strangers = [name for name in strangers if name not in METADATA_FILES]
        if not set(names) & set(METADATA_FILES):
            raise TargetExistsError(
                f"{self.target} exists and is not a Zarr store, so it is never overwritten. "
                "Choose another target."
            )
        mark = read_mark(self.target) or {"complete": True}
        if not mark.get("complete") and mark.get("run") == self.template.run:
            return
        if not self.overwrite:
            state = (
                "already exists"
                if mark.get("complete")
                else "is unfinished, and cannot be resumed: its source or options were different, "
                "or its source was not opened with px.open"
            )
            raise TargetExistsError(
                f"{self.target} {state}. To replace it, use --overwrite (overwrite=True)."
            )
        if strangers:
            raise TargetExistsError(
                f"{self.target} also holds {strangers[0]!r}, which overwriting would delete. "
                "Move that, or choose another target."
            )
        self.store = self.target.beside("new")

    def start(self) -> None:
        self._undo_half_swap()
        self.check()
        if self.store == self.target:
            self.target.beside("new").remove()
        elif (read_mark(self.store) or {}).get("run") != self.template.run:
            self.store.remove()
        (self.store / ROOT).write(self.template.unfinished_root(self.template.run))
        files = self.template.files
        in_parallel(lambda name: (self.store / name).write(files[name]), set(files) - {ROOT})

    def finish(self) -> None:
        files = self.store.files()
        for layout in self.template.layouts.values():
            if key := layout.first_damaged(files):
                raise StorageError(
                    f"{self.store / key} was written but is not there. Do all workers see the "
                    "same storage as this process?"
                )
        self.store.remove(name for name in files if name.endswith(TEMPORARY))
        (self.store / ROOT).write(self.template.files[ROOT])
        if self.store != self.target:
            with self.target.errors("replace"):
                self._rename() if self.target.is_local else self._copy(set(files) - {ROOT})

    def _rename(self) -> None:
        old = self.target.beside("old")
        self.target.path.rename(old.path)
        try:
            self.store.path.rename(self.target.path)
        finally:
            self._undo_half_swap()

    def _undo_half_swap(self) -> None:
        old = self.target.beside("old")
        if old.is_local and old.path.exists():
            with self.target.errors("restore"):
                old.remove() if self.target.path.exists() else old.path.rename(self.target.path)

    def _copy(self, names: set[str]) -> None:
        """Object stores cannot rename. The complete new store stays until its copy is complete."""
        (self.target / ROOT).write(self.template.unfinished_root("replacing"))
        self.target.remove(set(self.target.files()) - {ROOT})
        filesystem, source = self.store.filesystem()
        _, target = self.target.filesystem()
        in_parallel(lambda name: filesystem.cp_file(f"{source}/{name}", f"{target}/{name}"), names)
        (self.target / ROOT).write(self.template.files[ROOT])
        self.store.remove()
