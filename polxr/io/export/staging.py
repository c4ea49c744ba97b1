"""Write a format that only one process can write, with the guarantees of a store.

The tiles go to a hidden store beside the target, so they are computed anywhere and can resume.
One task then copies that store into the format, and the copy is renamed into place.
"""

import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import xarray as xr
from dask.tokenize import tokenize

import polxr
from polxr.core.execution import run_calls
from polxr.errors import PolxrError, StorageError, TargetExistsError
from polxr.io.access.location import Location
from polxr.io.store import reader
from polxr.io.store.origin import FinishedProduct, Recipe
from polxr.io.store.template import make_template
from polxr.io.store.writer import StoreWriter

Data = xr.DataArray | xr.Dataset
Stamp = Mapping[str, Any]
"""The fingerprint of the run, polxr's version and the origin, under the keys that a store uses."""


@dataclass(frozen=True)
class Format:
    name: str
    check: Callable[[Data], object]
    """Raises if the format cannot hold the data. Computes nothing."""
    export: Callable[[Data, Path, Stamp, bool], None]
    """Takes the data, a new path, a stamp to record, and whether to compress."""
    finished: Callable[[Path], FinishedProduct | None]
    """The product at this path, if polxr wrote it. Raises if it is not whole."""
    objection: Callable[[Path], str | None]
    """Why what is at this path must never be replaced."""
    sidecars: tuple[str, ...] = ()
    """Suffixes of the files that other tools keep beside a product, which go stale with it."""


class ExportWriter:
    """Used as a `StoreWriter` is."""

    def __init__(
        self,
        data: Data,
        target: Location,
        form: Format,
        *,
        overwrite: bool,
        compress: bool,
        recipe: Recipe | None = None,
    ) -> None:
        self.target, self.form, self.overwrite, self.compress = target, form, overwrite, compress
        self.template = make_template(data, recipe=recipe)
        form.check(data)
        self.run = tokenize(self.template.run, form.name, compress)
        self._work = target.beside("new")
        self.store = self._work / "tiles.zarr"
        self._tiles = StoreWriter(self.template, self.store, overwrite=False)

    def is_current(self) -> bool:
        found = self.finished()
        return found is not None and found.record.get("run") == self.run

    def finished(self) -> FinishedProduct | None:
        try:
            return self.form.finished(self.target.path) if self.target.path.exists() else None
        except (PolxrError, OSError):
            return None

    def check(self) -> None:
        path = self.target.path
        with self.target.errors("write"):
            if not path.exists() or (path.is_dir() and not any(path.iterdir())):
                return
            objection = self.form.objection(path)
        if objection:
            raise TargetExistsError(
                f"{self.target} {objection}, so it is never overwritten. Choose another target."
            )
        if not self.overwrite:
            raise TargetExistsError(
                f"{self.target} already exists. To replace it, use --overwrite (overwrite=True)."
            )

    def start(self) -> None:
        self._undo_half_swap()
        self.check()
        if self._tiles.is_current():  # only the copying was interrupted
            return
        try:
            self._tiles.check()
        except TargetExistsError:  # the remains of another run
            self._work.remove()
        self._tiles.start()

    def finish(self) -> None:
        if not self._tiles.is_current():
            self._tiles.finish()
        for leftover in set(self._work.path.iterdir()) - {self.store.path}:
            Location.of(leftover).remove()
        # A name of its own, since a worker of a killed run may still be writing another.
        draft = self._work / uuid.uuid4().hex
        origin = self.template.origin.record()
        stamp = {"run": self.run, "version": polxr.__version__, "origin": origin}
        run_calls(
            _export,
            (self.form.export, self.store, draft, self.target, stamp, self.compress),
            [(None, [])],
            name=f"export-{draft.name}",
            description=f"{self.target.name} as {self.form.name}",
            local=not any(variable.chunks for variable in self.template.variables.values()),
        )
        if not draft.path.exists():
            raise StorageError(
                f"{self.target} was written but is not there. Do all workers see the same "
                "storage as this process?"
            )
        self.check()
        with self.target.errors("replace"):
            self._replace(draft.path)
        self._work.remove()

    def _replace(self, draft: Path) -> None:
        path = self.target.path
        try:
            if path.is_dir():
                path.rename(self.target.beside("old").path)
            draft.replace(path)
        finally:
            self._undo_half_swap()
        for suffix in self.form.sidecars:
            path.with_name(path.name + suffix).unlink(missing_ok=True)

    def _undo_half_swap(self) -> None:
        old = self.target.beside("old")
        if old.path.exists():
            # Renamed, not deleted, so that a half-deleted product is never put back.
            with self.target.errors("restore"):
                self._work.path.mkdir(exist_ok=True)
                replaced = self.target.path.exists()
                old.path.rename(
                    self._work.path / uuid.uuid4().hex if replaced else self.target.path
                )


def _export(job: tuple[Any, ...], *_: Any) -> None:
    export, store, draft, target, stamp, compress = job
    try:
        with target.errors("write"):
            export(reader.read(store), draft.path, stamp, compress)
    except BaseException:
        draft.remove()
        raise
